//! A program that links one method and no other. Its digest is that of the same case in the whole library.

use crate::cases::Storage;
use core::fmt::Write;
use staycourse_core::*;

use crate::cases::systems::*;

#[cfg(feature = "exact")]
fn case(storage: &mut Storage) -> Option<(&'static str, u64, Work)> {
    let system = System::new(Manifold::LevelSet(&unit_sphere), Field::Components(&muller_brown_sphere_force));
    let (mut search, mut settings) =
        (Search::<_, methods::Exact>::with_method(storage, Storage::SIZES), Settings::new());
    settings.equilibria = 4;
    search.start(&system, &settings, &Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION)).ok()?;
    while !matches!(search.step(&system), Event::Ended(_)) {}
    Some(("exact", search.digest(), search.work()))
}

#[cfg(feature = "sampled")]
fn case(storage: &mut Storage) -> Option<(&'static str, u64, Work)> {
    let (mut search, mut settings) =
        (Search::<_, methods::Sampled>::with_method(storage, Storage::SIZES), Settings::new());
    (settings.samples, settings.equilibria) = (Some(64), 2);
    search.start(&System::SAMPLED, &settings, &Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION)).ok()?;
    static mut BUFFERS: [[f64; 192]; 2] = [[0.0; _]; _];
    let buffers = &raw mut BUFFERS;
    // SAFETY: this runs once, on the only thread.
    let [points, vectors] = unsafe { &mut *buffers };
    while !matches!(search.step(&System::SAMPLED), Event::Ended(_)) {
        if let Some(request) = search.request() {
            let (points, vectors) = (&mut points[..3 * request.count], &mut vectors[..3 * request.count]);
            sample_sphere(request.center, request.radius, &mut Generator(request.seed.into()), points);
            points
                .chunks(3)
                .zip(vectors.chunks_mut(3))
                .for_each(|(point, vector)| muller_brown_sphere_force(point, vector));
            search.tell_samples(points, vectors, None).ok()?;
        }
    }
    Some(("sampled", search.digest(), search.work()))
}

pub fn run(storage: &mut Storage, out: &mut dyn Write) {
    if let Some((name, digest, work)) = case(storage) {
        let _ = writeln!(out, "{name} {digest:016x} {}", work.field_evaluations);
    }
}
