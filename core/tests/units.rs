//! Seeded property test: the units, the origins and the order of the variables change no equilibrium and no kind.

mod common;

use common::systems::Generator;
use common::{Heap, search};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use staycourse_core::{Error, Event, Explorer, Field, Kind, Manifold, Settings, Sizes, Start, System};

const N: usize = 3;

/// A field in its natural variables, with its equilibria in closed form.
#[derive(Clone, Copy, Debug)]
struct Model {
    field: fn([f64; N]) -> [f64; N],
    bounds: [[f64; 2]; N],
    start: [f64; N],
    equilibria: &'static [([f64; N], Kind, u32)],
}

const MODELS: [Model; 3] = [
    // Two competing species, and a product of both.
    Model {
        field: |[x, y, z]| [x * (3.0 - x - 2.0 * y), y * (2.0 - x - y), x + y - z],
        bounds: [[0.0, 5.0], [0.0, 4.0], [0.0, 9.0]],
        start: [1.2, 0.7, 0.4],
        equilibria: &[
            ([0.0; N], Kind::Saddle, 2),
            ([3.0, 0.0, 3.0], Kind::Sink, 0),
            ([0.0, 2.0, 2.0], Kind::Sink, 0),
            ([1.0, 1.0, 2.0], Kind::Saddle, 1),
        ],
    },
    // Duffing's oscillator, with a fast lag.
    Model {
        field: |[x, v, lag]| [v, lag - x * x * x - 0.5 * v, 1e4 * (x - lag)],
        bounds: [[-2.0, 2.0], [-3.0, 3.0], [-2.5, 2.5]],
        start: [0.4, 0.9, -0.3],
        equilibria: &[
            ([0.0; N], Kind::Saddle, 1),
            ([1.0, 0.0, 1.0], Kind::Sink, 0),
            ([-1.0, 0.0, -1.0], Kind::Sink, 0),
        ],
    },
    // Lorenz's system, at ρ = 5 and β = 1.
    Model {
        field: |[x, y, z]| [10.0 * (y - x), x * (5.0 - z) - y, x * y - z],
        bounds: [[-6.0, 6.0], [-6.0, 6.0], [-2.0, 10.0]],
        start: [1.0, -2.0, 3.0],
        equilibria: &[
            ([0.0; N], Kind::Saddle, 1),
            ([2.0, 2.0, 4.0], Kind::Sink, 0),
            ([-2.0, -2.0, 4.0], Kind::Sink, 0),
        ],
    },
];

/// The user's variable j is `units[j] · (origins[j] + the model's variable order[j])`.
#[derive(Debug)]
struct Disguise {
    order: [usize; N],
    units: [f64; N],
    origins: [f64; N],
    time: f64,
}

impl Disguise {
    fn outward(&self, natural: [f64; N]) -> [f64; N] {
        std::array::from_fn(|j| self.units[j] * (self.origins[j] + natural[self.order[j]]))
    }

    fn rates(&self, model: &Model, point: &[f64], rates: &mut [f64]) {
        let mut natural = [0.0; N];
        (0..N).for_each(|j| natural[self.order[j]] = point[j] / self.units[j] - self.origins[j]);
        (0..N).for_each(|j| rates[j] = self.time * self.units[j] * (model.field)(natural)[self.order[j]]);
    }
}

fn disguises() -> impl Strategy<Value = Disguise> {
    let origin = prop_oneof![Just(0.0), -1e3..1e3];
    (Just([0, 1, 2]).prop_shuffle(), prop::array::uniform3(-9.0..9.0), prop::array::uniform3(origin), -9.0..9.0)
        .prop_map(|(order, powers, origins, time)| Disguise {
            order,
            units: powers.map(libm::exp10),
            origins,
            time: libm::exp10(time),
        })
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn units_origins_and_order_change_nothing(model in prop::sample::select(&MODELS[..]), disguise in disguises(), is_asked: bool) {
        let field = |point: &[f64], rates: &mut [f64]| disguise.rates(&model, point, rates);
        let system = System::new(Manifold::Flat, if is_asked { Field::Asked } else { Field::Components(&field) });
        let [low, high] = [0, 1].map(|end| disguise.outward(model.bounds.map(|ends| ends[end])));
        let (bounds, point): ([[f64; 2]; N], _) = (std::array::from_fn(|j| [low[j], high[j]]), disguise.outward(model.start));
        let (sizes, starts) = (Sizes::new(N, N, 0), [Start::at(&point).within(&bounds)]);
        let (mut storage, mut search) = (vec![0.0; 8 * sizes.equilibrium_len()], search(sizes));
        let mut explorer = Explorer::<8, 64>::new(&mut storage, sizes, &Settings::new(), &starts).unwrap();
        while let count @ 1.. = explorer.plan() {
            for leg in 0..count {
                explorer.launch(leg, &mut search, &system).unwrap();
                search.run(&system, |event, search| -> Result<(), Error> {
                    let mut vectors = search.field_points().to_vec();
                    for (point, rates) in search.field_points().chunks(N).zip(vectors.chunks_mut(N)) {
                        assert!((0..N).all(|j| (low[j]..=high[j]).contains(&point[j])));
                        field(point, rates);
                    }
                    if event == Event::NeedField { search.tell_field(&vectors, None) } else { Ok(()) }
                }).unwrap();
                explorer.absorb(leg, &search).unwrap();
            }
        }
        prop_assert_eq!(explorer.equilibria().len(), model.equilibria.len());
        for &(natural, kind, unstable) in model.equilibria {
            let exact = disguise.outward(natural);
            let found = explorer.equilibria().find(|found| (0..N).all(|j| (found.point()[j] - exact[j]).abs() < 1e-6 * disguise.units[j])).unwrap();
            prop_assert_eq!((found.kind(), found.unstable()), (kind, unstable));
            prop_assert!(found.errors().enumerate().all(|(j, error)| (found.point()[j] - exact[j]).abs() <= error + 1e-15 * exact[j].abs()));
        }
    }
}

/// From afar the length scale is far too long, and with it the spacing of the differences.
#[test]
fn a_far_start_leaves_no_trace_in_what_is_reported() {
    // The zeros are (±1, ±1, 0), where ∇X is the rotation times diag(2x, 2y, 1).
    let field = |p: &[f64]| {
        let (a, b) = (p[0] * p[0] - 1.0, p[1] * p[1] - 1.0);
        [0.6 * a - 0.8 * b, 0.8 * a + 0.6 * b, p[2]]
    };
    let (system, mut generator, mut reports) = (System::new(Manifold::Flat, Field::Asked), Generator(3), 0);
    for _ in 0..40 {
        let far = libm::exp10(2.0 + 3.0 * generator.uniform());
        let point: [f64; N] = std::array::from_fn(|_| far * (2.0 * generator.uniform() - 1.0));
        let (sizes, starts) = (Sizes::new(N, N, 0), [Start::at(&point)]);
        let (mut storage, mut search) = (vec![0.0; 8 * sizes.equilibrium_len()], search(sizes));
        let mut explorer = Explorer::<8, 64>::new(&mut storage, sizes, &Settings::new(), &starts).unwrap();
        while let count @ 1.. = explorer.plan() {
            for leg in 0..count {
                explorer.launch(leg, &mut search, &system).unwrap();
                let answer = |event, search: &mut Heap| {
                    let vectors: Vec<f64> = search.field_points().chunks(N).flat_map(field).collect();
                    if event == Event::NeedField { search.tell_field(&vectors, None) } else { Ok(()) }
                };
                search.run(&system, answer).unwrap();
                explorer.absorb(leg, &search).unwrap();
            }
        }
        for found in explorer.equilibria() {
            let &[x, y, z] = found.point() else { unreachable!() };
            assert!([x.abs() - 1.0, y.abs() - 1.0, z].iter().all(|gap| gap.abs() < 1e-5), "{x} {y} {z} from {point:?}");
            let trace: f64 = found.eigenvalues().iter().map(|rate| rate[0]).sum();
            assert!((trace - 1.2 * (x + y) - 1.0).abs() < 0.2, "{:?} from {point:?}", found.eigenvalues());
            reports += 1;
        }
    }
    assert!(reports >= 120, "{reports}");
}
