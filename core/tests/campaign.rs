//! Explores random landscapes whose equilibria are known by construction, in every mode.
//!
//! `COUNT=100 cargo test --test campaign -- --nocapture` runs more of them.

mod common;

use common::systems::Generator;
use common::{distance, settings};
use staycourse_core::{
    Cloud, CloudSpace, Event, Explorer, Field, Learner, Manifold, Search, Settings, Sizes, Start, System,
};

/// A product of factors z − r and their conjugates. Neighbours with the same index lie on no common isocline.
struct Polynomial(Vec<([f64; 2], f64)>);

const HALF_SIDE: f64 = 3.0;
const BOX: [[f64; 2]; 3] = [[-HALF_SIDE, HALF_SIDE]; 3];

/// The surface over the plane, with its two slopes.
fn height([x, y]: [f64; 2]) -> [f64; 3] {
    [0.4 * libm::sin(x) + 0.1 * x * y, 0.4 * libm::cos(x) + 0.1 * y, 0.1 * x]
}

fn lifted(place: [f64; 2]) -> [f64; 3] {
    [place[0], place[1], height(place)[0]]
}

impl Polynomial {
    fn new(generator: &mut Generator) -> Self {
        let (count, mut roots) = (2 + (4.0 * generator.uniform()) as usize, Vec::<([f64; 2], f64)>::new());
        while roots.len() < count {
            let root = [(); 2].map(|()| 4.6 * generator.uniform() - 2.3);
            if roots.iter().all(|(other, _)| distance(other, &root) > 0.5) {
                roots.push((root, if generator.uniform() < 0.75 { 1.0 } else { -1.0 }));
            }
        }
        Self(roots)
    }

    /// In three coordinates the field is tangent to the surface.
    fn field(&self, p: &[f64], out: &mut [f64]) {
        let [u, v] = self.0.iter().fold([1.0, 0.0], |[u, v], ([a, b], sign)| {
            [u * (p[0] - a) - v * sign * (p[1] - b), u * sign * (p[1] - b) + v * (p[0] - a)]
        });
        let [_, along_x, along_y] = height([p[0], p[1]]);
        out.copy_from_slice(&[u, v, along_x * u + along_y * v][..p.len()]);
    }

    fn vectors(&self, points: &[f64], n: usize) -> Vec<f64> {
        let mut vectors = points.to_vec();
        points.chunks(n).zip(vectors.chunks_mut(n)).for_each(|(point, vector)| self.field(point, vector));
        vectors
    }
}

/// The points found, with their errors and unstable directions, and the evaluations.
type Explored = (Vec<(Vec<f64>, f64, u32)>, u64);

fn explore(
    sizes: Sizes,
    system: &System,
    settings: &Settings,
    starts: &[Start],
    mut answer: impl FnMut(Event, &mut common::Heap),
) -> Explored {
    let (mut storage, mut memory) = (vec![f64::NAN; 16 * sizes.equilibrium_len()], vec![f64::NAN; sizes.memory_len()]);
    let mut explorer =
        Explorer::<16, 128>::new(&mut storage, sizes, settings, starts).unwrap().with_memory(&mut memory).unwrap();
    let mut search = Search::new(vec![f64::NAN; sizes.leg_len()], sizes);
    while let count @ 1.. = explorer.plan() {
        for leg in 0..count {
            let _ = explorer.launch(leg, &mut search, system);
            let Ok(_) = search.run_by(
                |search| explorer.step(search, system),
                |event, search| {
                    answer(event, search);
                    Ok::<_, std::convert::Infallible>(())
                },
            );
            explorer.absorb(leg, &search).unwrap();
        }
    }
    (
        explorer.equilibria().map(|found| (found.point().to_vec(), found.error(), found.unstable())).collect(),
        explorer.work().field_evaluations,
    )
}

fn run(family: &str, polynomial: &Polynomial, generator: &mut Generator) -> Explored {
    let n = if family.contains("plane") { 2 } else { 3 };
    let point =
        lifted([(); 2].map(|()| (2.0 * generator.uniform() - 1.0) * if family.contains("far") { 500.0 } else { 2.5 }));
    let start = if family.contains("far") { Start::at(&point[..n]) } else { Start::at(&point[..n]).within(&BOX[..n]) };
    let (field, level) = (
        |p: &[f64], out: &mut [f64]| polynomial.field(p, out),
        |p: &[f64], out: &mut [f64]| out[0] = p[2] - height([p[0], p[1]])[0],
    );
    let manifold = if n == 2 { Manifold::Flat } else { Manifold::LevelSet(&level) };
    let (exact, learned, mut settings) = (
        Sizes::new(n, 2, 0),
        Sizes::new(n, 2, 176),
        settings(|settings| settings.seed = generator.uniform().to_bits()),
    );
    if family.contains("formulas") {
        explore(exact, &System::new(manifold, Field::Components(&field)), &settings, &[start], |_, _| {})
    } else if family.contains("simulator") {
        settings.max_evaluations = family.contains("300").then_some(300);
        explore(exact, &System::new(manifold, Field::Asked), &settings, &[start], |event, search| {
            if event == Event::NeedField {
                search.tell_field_where_defined(&polynomial.vectors(search.field_points(), n), None).unwrap();
            }
        })
    } else if family.contains("learned") {
        settings.learner = Learner::DiffusionMaps;
        explore(learned, &System::new(manifold, Field::Components(&field)), &settings, &[start], |_, _| {})
    } else if family.contains("sampler") {
        explore(learned, &System::SAMPLED, &settings, &[start], |_, search| {
            let Some(request) = search.request() else { return };
            let (center, mut generator) =
                (lifted([request.center[0], request.center[1]]), Generator(request.seed.into()));
            let near = std::iter::repeat_with(|| {
                lifted([0, 1].map(|j| center[j] + request.radius * (2.0 * generator.uniform() - 1.0)))
            });
            let points: Vec<f64> =
                near.filter(|point| distance(point, &center) <= request.radius).take(request.count).flatten().collect();
            let _ = search.tell_samples(&points, &polynomial.vectors(&points, 3), None);
        })
    } else {
        let points: Vec<f64> =
            (0..2000).flat_map(|_| lifted([(); 2].map(|()| HALF_SIDE * (2.0 * generator.uniform() - 1.0)))).collect();
        explore_cloud(&points, &polynomial.vectors(&points, 3), settings)
    }
}

fn explore_cloud(points: &[f64], vectors: &[f64], mut settings: Settings) -> Explored {
    let (cloud, mut starts) = (Cloud::new(3, points, Some(vectors)).unwrap(), Vec::new());
    let [numbers, indices] = cloud.space_lens(points.len() / 3);
    let (mut numbers, mut indices) = (vec![0.0; numbers], vec![0; indices]);
    let shape = cloud.shape(2, &mut settings, CloudSpace::new(&mut numbers, &mut indices)).unwrap();
    cloud
        .starts(
            &shape,
            |_| true,
            |i| starts.push(Start::at(&points[3 * i..][..3])),
            CloudSpace::new(&mut numbers, &mut indices),
        )
        .unwrap();
    explore(Sizes::new(3, 2, shape.samples()), &System::SAMPLED, &settings, &starts, |_, search| {
        let Some(request) = search.request() else { return };
        let patch = cloud.patch(&shape, &request, search.point(), CloudSpace::new(&mut numbers, &mut indices)).unwrap();
        let [points, vectors] =
            [points, vectors].map(|rows| patch.iter().flat_map(|&i| &rows[3 * i..][..3]).copied().collect::<Vec<_>>());
        let _ = search.tell_samples(&points, &vectors, None);
    })
}

fn campaign(family: &str) {
    let (mut found, mut honest, mut total, mut costs) = (0, 0, 0, Vec::new());
    let count = std::env::var("COUNT").ok().map(|count| count.parse().unwrap());
    for seed in 0..count.unwrap_or(8) {
        let mut generator = Generator(seed);
        let (polynomial, mut met) = (Polynomial::new(&mut generator), Vec::new());
        let (finds, cost) = run(family, &polynomial, &mut generator);
        for (point, error, unstable) in finds {
            let gap = |(root, _): &([f64; 2], f64)| distance(&lifted(*root)[..point.len()], &point);
            let root = polynomial
                .0
                .iter()
                .position(|root| gap(root) < 1e-3)
                .unwrap_or_else(|| panic!("{family} {seed}: {point:?} is no equilibrium"));
            honest += usize::from(gap(&polynomial.0[root]) <= error + 1e-15);

            // A conjugate factor makes a saddle.
            assert!(
                !met.contains(&root) && (unstable == 1) == (polynomial.0[root].1 < 0.0),
                "{family} {seed}: {point:?}"
            );
            met.push(root);
        }

        (found, total) = (found + met.len(), total + polynomial.0.len());
        costs.push(cost);
    }
    println!("| {family} | {found} of {total} | {honest} | {} |", common::median(costs));
    // The first seeds leave out nothing. More are for measuring, and the manual says what they miss.
    if count.is_none() {
        // From a sampler's patches alone, about one error in a hundred is too small.
        assert!(found == total && honest + usize::from(family.contains("sampler")) >= total, "{family}");
    }
}

#[test]
fn by_formulas() {
    ["formulas, plane", "formulas, plane, far start", "formulas, level set"].into_iter().for_each(campaign);
}

#[test]
fn through_a_simulator() {
    ["simulator, plane, 300 evaluations", "simulator, plane, far start", "simulator, level set"]
        .into_iter()
        .for_each(campaign);
}

#[test]
fn on_learned_charts() {
    ["learned, plane", "learned, level set", "sampler of a surface"].into_iter().for_each(campaign);
}

#[test]
fn in_a_cloud() {
    campaign("cloud on a surface");
}

#[test]
fn extinct_states_are_found_to_many_digits_through_a_simulator() {
    let mut generator = Generator(9);
    for _ in 0..60 {
        let [r, s, a, b, c, d] = [(); 6].map(|()| 0.5 + 1.5 * generator.uniform());
        let point = [(); 2].map(|()| 5.0 * generator.uniform());
        let (start, settings) =
            (Start::at(&point).within(&[[0.0, 5.0]; 2]), settings(|settings| settings.max_evaluations = Some(200)));
        let (finds, _) = explore(
            Sizes::new(2, 2, 0),
            &System::new(Manifold::Flat, Field::Asked),
            &settings,
            &[start],
            |event, search| {
                let rates = search
                    .field_points()
                    .chunks(2)
                    .flat_map(|p| [p[0] * (r - a * p[0] - b * p[1]), p[1] * (s - c * p[0] - d * p[1])]);
                if event == Event::NeedField {
                    search.tell_field(&rates.collect::<Vec<_>>(), None).unwrap();
                }
            },
        );
        for exact in [[0.0, 0.0], [r / a, 0.0], [0.0, s / d]] {
            assert!(finds.iter().any(|(point, ..)| distance(point, &exact) < 1e-6), "{exact:?} {finds:?}");
        }
    }
}
