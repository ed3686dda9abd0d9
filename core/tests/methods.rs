//! A search that names its method gives the bits of one that chooses it, and says why it refuses a step.

mod common;

use common::settings;
use common::systems::{SPHERE_DIRECTION, SPHERE_SINK, muller_brown_sphere_force, unit_sphere};
use staycourse_core::methods::{Automatic, Exact, Learned, Method, Sampled, Secant};
use staycourse_core::{
    Ending, Error, Event, Field, Learner, Manifold, Refusal, Search, Settings, Sizes, Start, System,
};

const KNOWN: System = System::new(Manifold::LevelSet(&unit_sphere), Field::Components(&muller_brown_sphere_force));
const ASKED: System = System::new(Manifold::LevelSet(&unit_sphere), Field::Asked);

fn digest<M: Method>(system: &System, settings: &Settings) -> Result<u64, Error> {
    let sizes = Sizes::new(3, 2, 64);
    let mut search = Search::<_, M>::with_method(vec![f64::NAN; sizes.storage_len()], sizes);
    search.start(system, settings, &Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION))?;
    loop {
        match search.step(system) {
            Event::NeedField => {
                let mut vectors = search.field_points().to_vec();
                let pairs = search.field_points().chunks(3).zip(vectors.chunks_mut(3));
                pairs.for_each(|(point, vector)| muller_brown_sphere_force(point, vector));
                search.tell_field(&vectors, None)?;
            }
            Event::Ended(ending) => break assert_eq!(ending, Ending::Found),
            _ => {}
        }
    }
    Ok(search.digest())
}

#[test]
fn a_named_method_gives_the_same_bits() {
    let (plain, learned) = (Settings::new(), settings(|settings| settings.learner = Learner::DiffusionMaps));
    assert_eq!(digest::<Exact>(&KNOWN, &plain).unwrap(), digest::<Automatic>(&KNOWN, &plain).unwrap());
    assert_eq!(digest::<Secant>(&ASKED, &plain).unwrap(), digest::<Automatic>(&ASKED, &plain).unwrap());
    assert_eq!(digest::<Learned>(&KNOWN, &learned).unwrap(), digest::<Automatic>(&KNOWN, &learned).unwrap());
}

#[test]
fn a_method_that_does_not_suit_is_refused() {
    let (plain, learned) = (Settings::new(), settings(|settings| settings.learner = Learner::DiffusionMaps));
    for outcome in [
        digest::<Exact>(&ASKED, &plain),
        digest::<Exact>(&KNOWN, &learned),
        digest::<Secant>(&KNOWN, &plain),
        digest::<Sampled>(&KNOWN, &learned),
    ] {
        assert!(outcome.unwrap_err().to_string().starts_with("method"));
    }
}

/// The field has no zero, and no value below x = 0.
#[test]
fn a_step_into_the_undefined_is_refused_with_that_reason() {
    let field = |x: &[f64], out: &mut [f64]| out[0] = 1.0 + libm::sqrt(x[0]);
    let (system, mut search) =
        (System::new(Manifold::Flat, Field::Components(&field)), common::search(Sizes::new(1, 1, 0)));
    search.start(&system, &Settings::new(), &Start::at(&[1.0]).heading(&[-1.0])).unwrap();
    let mut refusals = Vec::new();
    loop {
        match (search.step(&system), search.refusal()) {
            (Event::Ended(ending), _) => break assert_ne!(ending, Ending::Found),
            (Event::Advanced, refusal) => assert_eq!(refusal, None),
            (_, refusal) => refusals.extend(refusal),
        }
    }
    assert!(refusals.contains(&Refusal::Undefined), "{refusals:?}");
}
