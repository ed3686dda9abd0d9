//! The searches that must give the same bits everywhere.

#[path = "../../../core/tests/common/systems.rs"]
#[allow(dead_code, reason = "only some systems are used")]
pub mod systems;

use core::fmt::{Result, Write};
use staycourse_core::*;
use systems::*;

pub type Storage = Fixed<3, 2, 64>;
const PLANE: Sizes = Sizes::new(2, 2, 0);
type Probe<'a> = Search<&'a mut Storage>;

/// The caller's own buffers.
pub struct Buffers {
    points: [f64; 192],
    vectors: [f64; 192],
    equilibria: [f64; 16 * Storage::SIZES.equilibrium_len()],
    /// For the explorer's memory, and then for the cases that need more. The smallest board has no room for both.
    pub memory: [f64; 320_000],
    leg: [f64; PLANE.leg_len()],
}

impl Buffers {
    pub const fn new() -> Self {
        Self { points: [0.0; _], vectors: [0.0; _], equilibria: [0.0; _], memory: [0.0; _], leg: [0.0; _] }
    }
}

fn finish(
    search: &mut Probe,
    system: &System,
    field: fn(&[f64], &mut [f64]),
    points: &mut [f64],
    vectors: &mut [f64],
) -> Ending {
    let answer = |event, search: &mut Probe| {
        let len = search.request().map_or(search.field_points().len(), |request| 3 * request.count);
        match search.request() {
            Some(request) => {
                sample_sphere(request.center, request.radius, &mut Generator(request.seed.into()), &mut points[..len])
            }
            None => points[..len].copy_from_slice(search.field_points()),
        }
        points[..len].chunks(3).zip(vectors.chunks_mut(3)).for_each(|(point, vector)| field(point, vector));
        match event {
            Event::NeedSamples => search.tell_samples(&points[..len], &vectors[..len], None),
            Event::NeedField => search.tell_field(&vectors[..len], None),
            _ => Ok(()),
        }
    };
    search.run(system, answer).unwrap()
}

fn angles(u: &[f64], out: &mut [f64]) {
    out.copy_from_slice(&[libm::cos(u[0]) * libm::cos(u[1]), libm::sin(u[0]) * libm::cos(u[1]), libm::sin(u[1])]);
}

fn slow_fast(p: &[f64], out: &mut [f64]) {
    out.copy_from_slice(&[p[0] - p[0] * p[0] * p[0], -p[1], -300.0 * (p[2] - 0.5 * p[0] * p[0])]);
}

#[inline(never)]
pub fn traces(storage: &mut Storage, buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let (sphere, force) = (Manifold::LevelSet(&unit_sphere), Field::Components(&muller_brown_sphere_force));
    let (known, sink) = (System::new(sphere, force), Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION));
    type Case<'a> = (&'a str, System<'a>, &'a Start<'a>, fn(&mut Settings));
    let cases: [Case; 10] = [
        ("exact", known, &sink, |settings| settings.equilibria = 4),
        ("parameterized", System::new(Manifold::Parameterized(&angles), force), &sink, |_| {}),
        ("closed", System::new(sphere, Field::Potential(&xyz)), &Start::at(&[0.8, 0.6, 0.0]), |settings| {
            settings.equilibria = 9
        }),
        ("paper", known, &sink, |settings| (settings.scheme, settings.step_length) = (Scheme::Paper, Some(2e-3))),
        ("secant", System::new(sphere, Field::Asked), &sink, |settings| settings.equilibria = 2),
        ("sampled", System::SAMPLED, &sink, |settings| (settings.samples, settings.equilibria) = (Some(64), 2)),
        ("pca", known, &sink, |settings| (settings.learner, settings.seed) = (Learner::Pca, u64::MAX)),
        ("metropolis", known, &sink, |settings| {
            (settings.learner, settings.sampler) = (Learner::DiffusionMaps, Sampler::Metropolis)
        }),
        ("umbrella", known, &sink, |settings| {
            (settings.learner, settings.lifting, settings.pushforward) =
                (Learner::DiffusionMaps, Lifting::Umbrella, Pushforward::Pairs);
        }),
        (
            "relaxation",
            System::new(Manifold::Unknown, Field::Components(&slow_fast)),
            &Start::at(&[0.4, 0.1, 0.08]),
            |settings| {
                settings.sampler = Sampler::Relaxation;
            },
        ),
    ];
    let mut search = Search::new(storage, Storage::SIZES);
    for (name, system, start, change) in &cases {
        let mut settings = Settings::new();
        change(&mut settings);
        search.start(system, &settings, start).unwrap();
        let ending = finish(&mut search, system, muller_brown_sphere_force, &mut buffers.points, &mut buffers.vectors);
        assert!(matches!(ending, Ending::Found | Ending::Closed));
        writeln!(out, "{name} {:016x} {}", search.digest(), search.work().field_evaluations)?;
    }
    Ok(())
}

/// A + B ⇌ C in moles per litre, with two conserved totals.
fn binding(p: &[f64], out: &mut [f64]) {
    let rate = 1e6 * p[0] * p[1] - 1e-3 * p[2];
    out.copy_from_slice(&[-rate, -rate, rate]);
}

/// An angle, a speed in other units, and a fast lag.
fn rotor(p: &[f64], out: &mut [f64]) {
    out.copy_from_slice(&[1e-6 * p[1], 1e6 * (0.5 - 1e9 * p[2]) - p[1], 1e5 * (1e-9 * libm::sin(p[0]) - p[2])]);
}

#[inline(never)]
pub fn guesses(storage: &mut Storage, buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let (octant, periods) = ([[0.0, f64::INFINITY]; 3], [Some(core::f64::consts::TAU), None, None]);
    type Case<'a> = (&'a str, fn(&[f64], &mut [f64]), Start<'a>, Option<u32>);
    let cases: [Case; 2] = [
        ("totals", binding, Start::at(&[2e-9, 3e-9, 0.0]).within(&octant), None),
        ("units", rotor, Start::at(&[7.0, 2e5, 0.0]).with_periods(&periods), Some(1)),
    ];
    let (mut search, mut settings) = (Search::new(storage, Sizes::new(3, 3, 0)), Settings::new());
    for (name, field, start, unstable) in &cases {
        for form in [Field::Components(field), Field::Asked] {
            let system = System::new(Manifold::Flat, form);
            settings.unstable = *unstable;
            search.solve(&system, &settings, start).unwrap();
            assert_eq!(finish(&mut search, &system, *field, &mut buffers.points, &mut buffers.vectors), Ending::Found);
            writeln!(out, "{name} {:016x} {}", search.digest(), search.work().field_evaluations)?;
        }
    }
    Ok(())
}

/// The binding reaction, followed to its end.
#[inline(never)]
pub fn flow(storage: &mut Storage, buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let (system, start) = (System::new(Manifold::Flat, Field::Components(&binding)), Start::at(&[2e-9, 3e-9, 0.0]));
    let (mut search, mut settler) = (Search::new(storage, Sizes::new(3, 3, 0)), Settler::new(&mut buffers.memory[..]));
    settler.start(&mut search, &system, &Settings::new(), &start).unwrap();
    assert_eq!(search.run_by(|search| settler.step(search, &system), |_, _| Ok::<(), Error>(())), Ok(Ending::Found));
    writeln!(out, "flow {:016x} {}", search.digest(), search.work().field_evaluations)
}

#[inline(never)]
pub fn exploration(storage: &mut Storage, buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let (system, starts) =
        (System::new(Manifold::LevelSet(&unit_sphere), Field::Components(&xyz_force)), [Start::at(&[0.8, 0.6, 0.0])]);
    let mut explorer =
        Explorer::<16, 64>::new(&mut buffers.equilibria, Storage::SIZES, &Settings::new(), &starts).unwrap();
    let mut search = Search::new(storage, Storage::SIZES);
    while let count @ 1.. = explorer.plan() {
        for leg in 0..count {
            explorer.launch(leg, &mut search, &system).unwrap();
            finish(&mut search, &system, xyz_force, &mut buffers.points, &mut buffers.vectors);
            explorer.absorb(leg, &search).unwrap();
        }
    }
    assert_eq!((explorer.equilibria().len(), explorer.index_sum()), (14, 2));
    writeln!(out, "explore {:016x} {}", explorer.digest(), explorer.work().field_evaluations)
}

/// An outside field with nine zeros. The explorer steps the legs itself, and fits a surrogate to what it remembers.
#[inline(never)]
pub fn exploration_with_memory(buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let (system, starts) =
        (System::new(Manifold::Flat, Field::Asked), [Start::at(&[0.3, 0.4]).within(&[[-2.0, 2.0]; 2])]);
    let explorer = Explorer::<16, 64>::new(&mut buffers.equilibria, PLANE, &Settings::new(), &starts).unwrap();
    let mut explorer = explorer.with_memory(&mut buffers.memory[..PLANE.memory_len()]).unwrap();
    let mut search = Search::new(&mut buffers.leg, PLANE);
    while let count @ 1.. = explorer.plan() {
        for leg in 0..count {
            explorer.launch(leg, &mut search, &system).unwrap();
            let answer = |event, search: &mut Search<_>| {
                let vectors = &mut buffers.vectors[..search.field_points().len()];
                vectors.iter_mut().zip(search.field_points()).for_each(|(rate, x)| *rate = x - x * x * x);
                if event == Event::NeedField { search.tell_field(vectors, None) } else { Ok(()) }
            };
            search.run_by(|search| explorer.step(search, &system), answer).unwrap();
            explorer.absorb(leg, &search).unwrap();
        }
    }
    assert_eq!((explorer.equilibria().len(), explorer.index_sum(), explorer.connections().len()), (9, 1, 8));
    writeln!(out, "memory {:016x} {}", explorer.digest(), explorer.work().field_evaluations)
}

/// A map of 40 variables with nine fixed points, without matrices.
#[inline(never)]
pub fn matrix_free(buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let (task, mut vectors, mut found) = (krylov::Task::explore(16).as_map(), [0.0; 8 * 40], 0);
    let mut search =
        krylov::KrylovSearch::new(&mut buffers.memory[..], &task, &Settings::new(), &Start::at(&[0.8; 40])).unwrap();
    while found < 9 {
        match search.step() {
            Event::NeedField => {
                let vectors = &mut vectors[..search.field_points().len()];
                search
                    .field_points()
                    .chunks(40)
                    .zip(vectors.chunks_mut(40))
                    .for_each(|(point, next)| two_switches(point, next));
                search.tell(vectors, None).unwrap();
            }
            Event::Found => found += 1,
            event => assert!(!matches!(event, Event::Ended(_))),
        }
    }
    writeln!(out, "products {:016x} {}", search.digest(), search.work().field_evaluations)
}

/// A noisy double well and a variable that follows it, from a sink to the saddle.
#[inline(never)]
pub fn noisy_bursts(buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let (task, start) = (bursts::Task::trace(), Start::at(&[1.0, 1.0]).heading(&[-1.0, -1.0]));
    let mut search = bursts::BurstSearch::new(&mut buffers.memory[..], &task, &Settings::new(), &start).unwrap();
    while search.equilibrium().is_none() {
        let event = search.step();
        assert!(!matches!(event, Event::Ended(_)));
        if event == Event::NeedField {
            let (ends, mut generator) =
                (&mut buffers.vectors[..search.field_points().len()], Generator(search.seed(0).into()));
            for (&[x, y], end) in search.field_points().as_chunks().0.iter().zip(ends.as_chunks_mut().0) {
                *end = [x + 0.2 * (x - x * x * x), 0.5 * (x + y)].map(|mean| mean + 0.1 * (generator.uniform() - 0.5));
            }
            search.tell(ends).unwrap();
        }
    }
    writeln!(out, "bursts {:016x} {}", search.digest(), search.work().field_evaluations)
}

/// The pitchfork and the two Hopf points of Lorenz's equations, from values alone.
#[inline(never)]
pub fn diagram(buffers: &mut Buffers, out: &mut dyn Write) -> Result {
    let lorenz = |y: &[f64], rate: &mut [f64]| {
        rate.copy_from_slice(&[10.0 * (y[1] - y[0]), y[3] * y[0] - y[1] - y[0] * y[2], y[0] * y[1] - 2.5 * y[2]]);
    };
    let (family, task) = (branches::Family::new(&lorenz), branches::Task::branches([0.2, 30.0]).with_guesses(4));
    let start = Start::at(&[1.0, 2.0, 3.0]).within(&[[-40.0, 40.0]; 3]);
    let mut diagram =
        branches::Diagram::new(&mut buffers.memory[..], &task, &family, &Settings::new(), &start).unwrap();
    while !matches!(diagram.step(&family), Event::Ended(_)) {}
    assert_eq!((diagram.branches().len(), diagram.bifurcations().len()), (2, 3));
    writeln!(out, "branches {:016x} {}", diagram.digest(), diagram.work().field_evaluations)
}
