//! The typed interface gives the slice interface's bits, and matrices that closed forms confirm.

mod common;

use common::systems::{SPHERE_DIRECTION, SPHERE_SINK, muller_brown_sphere_force, unit_sphere};
use staycourse_core::nalgebra::{Matrix2, Matrix3, SVector, Vector1, Vector2, Vector3};
use staycourse_core::typed::{Field, Function, Search, Start, System, isocline_tangent};
use staycourse_core::{self as slices, Ending, Event, Manifold, Settings, Sizes};

fn typed<const O: usize>(function: fn(&[f64], &mut [f64])) -> impl Fn(&Vector3<f64>) -> SVector<f64, O> {
    move |point| {
        let mut value = SVector::<f64, O>::zeros();
        function(point.as_slice(), value.as_mut_slice());
        value
    }
}

#[test]
fn both_interfaces_give_the_same_bits_in_every_mode() {
    let (sphere, force) = (typed::<1>(unit_sphere), typed::<3>(muller_brown_sphere_force));
    let run = |field: Field<3>, sampled: bool, settings: &Settings| {
        let (system, mut search) = (System::level_set(&sphere, field), Box::new(Search::<3, 2, 64>::new()));
        let (point, direction) = (SPHERE_SINK.into(), SPHERE_DIRECTION.into());
        let start = Start::at(&point).heading(&direction);
        if sampled {
            search.start(&System::SAMPLED, settings, &start)
        } else {
            search.start(&system, settings, &start)
        }
        .unwrap();
        loop {
            match if sampled { search.step(&System::SAMPLED) } else { search.step(&system) } {
                Event::NeedField => search
                    .tell_field(&search.field_points().map(|point| force(&point)).collect::<Vec<_>>(), None)
                    .unwrap(),
                Event::NeedSamples => {
                    let (center, request) = search.request().unwrap();
                    let [points, vectors] = common::sphere_patch(
                        center.as_slice(),
                        request.radius,
                        request.count,
                        request.seed.into(),
                        muller_brown_sphere_force,
                        [0.0; 2],
                    )
                    .map(|numbers| numbers.chunks(3).map(Vector3::from_column_slice).collect::<Vec<_>>());
                    search.tell_samples(&points, &vectors, None).unwrap();
                }
                Event::Ended(ending) => return (ending, search.erased().digest()),
                _ => {}
            }
        }
    };
    let (sizes, start, exact) =
        (Sizes::new(3, 2, 64), slices::Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION), Settings::new());
    for settings in [exact, common::learned(1)] {
        assert_eq!(
            run(Field::Components(&force), false, &settings),
            (Ending::Found, common::first_saddle(sizes, &settings).digest)
        );
    }
    let asked =
        common::trace_asking(sizes, Manifold::LevelSet(&unit_sphere), &muller_brown_sphere_force, &exact, &start);
    assert_eq!(run(Field::Asked, false, &exact), (Ending::Found, asked.digest));
    let answer = |search: &mut common::Heap| common::answer_on_sphere(search, muller_brown_sphere_force, [0.0; 2]);
    let sampled = common::trace_with(sizes, &slices::System::SAMPLED, &exact, &start, answer).unwrap();
    assert_eq!(run(Field::Asked, true, &exact), (Ending::Found, sampled.digest));
}

fn solved<const N: usize>(field: &dyn Function<N>, guess: SVector<f64, N>) -> Search<N, N> {
    let (system, mut search) = (System::flat(field), Search::new());
    search.solve(&system, &Settings::new(), &Start::at(&guess)).unwrap();
    while !matches!(search.step(&system), Event::Found | Event::Ended(_)) {}
    search
}

#[test]
fn the_gradient_is_the_jacobian_in_the_users_units() {
    struct Stiff;
    impl Function<2> for Stiff {
        fn value(&self, p: &Vector2<f64>) -> Vector2<f64> {
            Vector2::new(4e-18 - p.x * p.x + 1e-24 * (p.y - 3e6), 1e20 * (p.x - 2e-9) - 1e6 * (p.y - 3e6))
        }
        fn jacobian(&self, p: &Vector2<f64>) -> Option<Matrix2<f64>> {
            Some(Matrix2::new(-2.0 * p.x, 1e-24, 1e20, -1e6))
        }
    }
    let search = solved(&Stiff, Vector2::new(3e-9, 1e6));
    let found = search.equilibrium().unwrap();
    assert!((found.point() - Vector2::new(2e-9, 3e6)).abs() <= found.errors());
    assert_eq!(found.basis(), Matrix2::identity());
    approx::assert_relative_eq!(
        found.gradient(),
        Matrix2::new(-4e-9, 1e-24, 1e20, -1e6),
        max_relative = 1e-9,
        epsilon = 0.0
    );

    let search = solved(&|p: &Vector1<f64>| Vector1::new(4.0 - p.x * p.x), Vector1::new(3.0));
    approx::assert_relative_eq!(search.equilibrium().unwrap().gradient().x, -4.0, max_relative = 1e-9);
}

#[test]
fn a_conserved_total_leaves_a_column_zero() {
    let search = solved(&|p: &Vector2<f64>| Vector2::new(1.0, -1.0) * (2.0 * p.y - 3.0 * p.x), Vector2::new(1.0, 4.0));
    let found = search.equilibrium().unwrap();
    approx::assert_abs_diff_eq!(found.gradient(), Matrix2::new(-5.0, 0.0, 0.0, 0.0), epsilon = 1e-9);
    approx::assert_abs_diff_eq!(
        found.basis() * found.basis().transpose(),
        Matrix2::new(0.5, -0.5, -0.5, 0.5),
        epsilon = 1e-12
    );
    assert_eq!(found.eigenvalues().len(), 1);
}

#[test]
fn the_tangent_of_a_regular_isocline_is_newtons_direction() {
    let (gradient, bearing) =
        (Matrix3::new(2.0, 1.0, 0.0, -1.0, 3.0, 0.5, 0.3, 0.0, -1.0), Vector3::new(1.0, 2.0, 2.0));
    let newton = gradient.lu().solve(&bearing).unwrap().normalize();
    for side in [1.0, -1.0] {
        approx::assert_abs_diff_eq!(
            isocline_tangent(&gradient, &bearing, &(side * Vector3::y())),
            side * newton,
            epsilon = 1e-12
        );
    }
}
