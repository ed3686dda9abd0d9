//! Systems and loops that tests, examples and benchmarks share.
#![allow(dead_code, reason = "each user takes only a part")]

use staycourse_core::{
    Ending, Error, Event, Field, Function, Kind, Manifold, Search, Settings, Sizes, Start, System, Work,
};

pub mod systems;

#[derive(Clone, Debug, PartialEq)]
pub struct Found {
    pub point: Vec<f64>,
    pub kind: Kind,
    pub unstable: u32,
    pub eigenvalues: Vec<[f64; 2]>,
    pub error: f64,
    pub isolated: bool,
    pub arc: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Traced {
    pub ending: Ending,
    pub found: Vec<Found>,
    pub path: Vec<Vec<f64>>,
    pub arc: f64,
    pub work: Work,
    pub digest: u64,
}

pub type Heap = Search<Vec<f64>>;

/// Its storage is NaN, so that any number read before it is written shows.
pub fn search(sizes: Sizes) -> Heap {
    Search::new(vec![f64::NAN; sizes.storage_len()], sizes)
}

pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::new();
    change(&mut settings);
    settings
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

pub fn trace_with(
    sizes: Sizes,
    system: &System,
    settings: &Settings,
    start: &Start,
    mut answer: impl FnMut(&mut Heap) -> Result<(), Error>,
) -> Result<Traced, Error> {
    let (mut search, mut found, mut path) = (search(sizes), Vec::new(), Vec::new());
    search.start(system, settings, start)?;
    let ending = search.run(system, |event, search| {
        match (event, search.equilibrium()) {
            (Event::Advanced, _) => path.push(search.point().to_vec()),
            (Event::Found, Some(e)) => {
                let (point, eigenvalues) = (e.point().to_vec(), e.eigenvalues().to_vec());
                found.push(Found {
                    point,
                    kind: e.kind(),
                    unstable: e.unstable(),
                    eigenvalues,
                    error: e.error(),
                    isolated: e.is_isolated(),
                    arc: e.arc_length(),
                });
            }
            _ => answer(search)?,
        }
        Ok(())
    })?;
    Ok(Traced { ending, found, path, arc: search.arc_length(), work: search.work(), digest: search.digest() })
}

pub fn trace(sizes: Sizes, system: &System, settings: &Settings, start: &Start) -> Traced {
    trace_with(sizes, system, settings, start, |_| Ok(())).unwrap()
}

/// As `trace`, but the search must ask for the field's values.
pub fn trace_asking(
    sizes: Sizes,
    manifold: Manifold,
    field: &dyn Function,
    settings: &Settings,
    start: &Start,
) -> Traced {
    let answer = |search: &mut Heap| {
        let (n, mut vectors) = (search.point().len(), search.field_points().to_vec());
        search
            .field_points()
            .chunks(n)
            .zip(vectors.chunks_mut(n))
            .for_each(|(point, vector)| field.value(point, vector));
        search.tell_field(&vectors, None).or_else(|_| search.decline())
    };
    trace_with(sizes, &System::new(manifold, Field::Asked), settings, start, answer).unwrap()
}

/// Answers a request for samples of the unit sphere, with this much noise on points and on vectors.
pub fn answer_on_sphere(search: &mut Heap, field: fn(&[f64], &mut [f64]), noise: [f64; 2]) -> Result<(), Error> {
    let request = search.request().ok_or(Error::NotAsked)?;
    let [points, vectors] =
        sphere_patch(request.center, request.radius, request.count, request.seed.into(), field, noise);
    search.tell_samples(&points, &vectors, None)
}

/// Points of the unit sphere, and the field's tangent vectors at them.
pub fn sphere_patch(
    center: &[f64],
    radius: f64,
    count: usize,
    seed: u64,
    field: fn(&[f64], &mut [f64]),
    noise: [f64; 2],
) -> [Vec<f64>; 2] {
    let (n, mut generator) = (center.len(), systems::Generator(seed));
    let [mut points, mut vectors] = [(); 2].map(|()| vec![0.0; n * count]);
    systems::sample_sphere(center, radius, &mut generator, &mut points);
    for (point, vector) in points.chunks_mut(n).zip(vectors.chunks_mut(n)) {
        field(point, vector);
        let normal = systems::dot(point, vector);
        vector.iter_mut().zip(&*point).for_each(|(entry, x)| *entry += noise[1] * generator.normal() - normal * x);
        point.iter_mut().for_each(|x| *x += noise[0] * generator.normal());
    }
    [points, vectors]
}

/// The paper's example on learned charts, from the sink to the first saddle.
pub fn first_saddle(sizes: Sizes, settings: &Settings) -> Traced {
    let system =
        System::new(Manifold::LevelSet(&systems::unit_sphere), Field::Components(&systems::muller_brown_sphere_force));
    trace(sizes, &system, settings, &Start::at(&systems::SPHERE_SINK).heading(&systems::SPHERE_DIRECTION))
}

pub fn learned(seed: u64) -> Settings {
    settings(|settings| (settings.learner, settings.seed) = (staycourse_core::Learner::DiffusionMaps, seed))
}

pub fn median<T: Copy + PartialOrd>(values: impl IntoIterator<Item = T>) -> T {
    let mut values: Vec<T> = values.into_iter().collect();
    values.sort_by(|a, b| a.partial_cmp(b).unwrap());
    values[values.len() / 2]
}

/// Leaves the minimum of seven Lennard-Jones atoms in random directions. Returns the evaluations of each run that
/// reached a first-order saddle within 2,000.
pub fn cluster_costs(derivatives: staycourse_core::Derivatives, directions: usize) -> Vec<u64> {
    let (mut minimum, mut force, mut generator) = (systems::BIPYRAMID, [0.0; 15], systems::Generator(1));
    for _ in 0..5000 {
        systems::cluster_force(&minimum, &mut force);
        minimum.iter_mut().zip(force).for_each(|(x, force)| *x += 2e-3 * force);
    }
    let settings = settings(|settings| {
        (settings.unstable, settings.max_evaluations, settings.derivatives) = (Some(1), Some(2000), derivatives)
    });
    let cost = |_| {
        let direction = [(); 15].map(|()| generator.normal());
        let traced = trace_asking(
            Sizes::new(15, 15, 0),
            Manifold::Flat,
            &systems::cluster_force,
            &settings,
            &Start::at(&minimum).heading(&direction),
        );
        let saddle =
            traced.found.last().filter(|found| traced.ending == Ending::Found && found.kind == Kind::Saddle)?;
        systems::cluster_force(&saddle.point, &mut force);
        (distance(&force, &[0.0; 15]) < 1e-7).then_some(traced.work.field_evaluations)
    };
    (0..directions).filter_map(cost).collect()
}
