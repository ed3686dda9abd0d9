//! The same bits at every SIMD width, in every size class, and from a clone.

mod common;

use common::systems::*;
use common::{first_saddle, learned};
use staycourse_core::internals::limit_width;
use staycourse_core::{Ending, Event, Fixed, Kind, Search, Sizes, Start, System};

/// Runs that fail alike would agree too.
fn assert_saddle(run: &common::Traced) {
    let mut force = [0.0; 3];
    muller_brown_sphere_force(&run.found[0].point, &mut force);
    let normal = dot(&force, &run.found[0].point);
    assert_eq!((run.ending, run.found[0].kind), (Ending::Found, Kind::Saddle));
    assert!(force.iter().zip(&run.found[0].point).all(|(force, x)| (force - normal * x).abs() < 1e-4), "{force:?}");
}

#[test]
fn simd_widths_agree() {
    let larger = common::settings(|settings| (*settings = learned(3), settings.samples = Some(150)).0);
    let widest = limit_width(512);
    let runs = [128, 256, 512].map(|bits| {
        assert_eq!(limit_width(bits), bits.min(widest));
        [learned(3), larger].map(|settings| first_saddle(Sizes::new(3, 2, 150), &settings))
    });
    runs[0].iter().for_each(assert_saddle);
    assert!(runs.iter().all(|run| *run == runs[0]));
}

#[test]
fn size_classes_agree() {
    let runs = [44, 64, 500].map(|k| first_saddle(Sizes::new(3, 2, k), &learned(5)));
    assert_saddle(&runs[0]);
    assert!(runs.iter().all(|run| *run == runs[0]));
    assert!(size_of::<Search<Fixed<3, 2, 64>>>() <= 128 * 1024);
}

#[test]
fn a_clone_at_any_step_continues_to_the_same_bits() {
    fn step(search: &mut common::Heap) -> Option<Ending> {
        match search.step(&System::SAMPLED) {
            Event::NeedSamples => common::answer_on_sphere(search, muller_brown_sphere_force, [0.0; 2]).unwrap(),
            Event::Ended(ending) => return Some(ending),
            _ => {}
        }
        None
    }
    let (mut search, mut clones) = (common::search(Sizes::new(3, 2, 64)), Vec::new());
    search.start(&System::SAMPLED, &learned(2), &Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION)).unwrap();
    while step(&mut search).is_none() {
        clones.push(search.clone());
    }
    assert!(clones.len() > 20 && search.ending() == Some(Ending::Found));
    for mut clone in clones {
        while step(&mut clone).is_none() {}
        assert_eq!((clone.digest(), clone.work()), (search.digest(), search.work()));
    }
}
