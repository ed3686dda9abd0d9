//! Systems and loops that tests, examples and benchmarks share.
#![allow(dead_code, reason = "each user takes only a part")]

use staycourse_core::{Ending, Error, Event, Field, Function, Kind, Manifold, Search, Settings, Sizes, Start, System, Work};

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

pub fn trace_with(sizes: Sizes, system: &System, settings: &Settings, start: &Start, mut answer: impl FnMut(&mut Heap) -> Result<(), Error>) -> Result<Traced, Error> {
    let (mut search, mut found, mut path) = (search(sizes), Vec::new(), Vec::new());
    search.start(system, settings, start)?;
    let ending = search.run(system, |event, search| {
        match (event, search.equilibrium()) {
            (Event::Advanced, _) => path.push(search.point().to_vec()),
            (Event::Found, Some(e)) => {
                let (point, eigenvalues) = (e.point().to_vec(), e.eigenvalues().to_vec());
                found.push(Found { point, kind: e.kind(), unstable: e.unstable(), eigenvalues, error: e.error(), isolated: e.is_isolated(), arc: e.arc_length() });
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
pub fn trace_asking(sizes: Sizes, (manifold, field): (Manifold, &dyn Function), settings: &Settings, start: &Start) -> Traced {
    let answer = |search: &mut Heap| {
        let (n, mut vectors) = (search.point().len(), search.field_points().to_vec());
        search.field_points().chunks(n).zip(vectors.chunks_mut(n)).for_each(|(point, vector)| field.value(point, vector));
        search.tell_field(&vectors, None).or_else(|_| search.decline())
    };
    trace_with(sizes, &System::new(manifold, Field::Asked), settings, start, answer).unwrap()
}
