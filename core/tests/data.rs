//! The interface for measured data, as someone who links the core uses it.

use staycourse_core::data::{Delays, Fit, Method, Options, Rows, Steps};
use staycourse_core::{Error, Event, Evidence, Kind, Settings};

type Owned = Fit<Vec<f64>, Vec<usize>>;

/// The storage is exactly as long as it must be, and begins full of `filler`.
fn fitted(rows: &Rows, options: &Options, filler: f64) -> Result<Owned, Error> {
    let [numbers, indices] = rows.fit_lens()?;
    let mut fit = Fit::new(rows, options, vec![filler; numbers], vec![filler as usize; indices])?;
    while fit.step()?.is_some() {}
    Ok(fit)
}

fn grid(side: usize) -> Vec<f64> {
    (0..side * side)
        .flat_map(|node| [node % side, node / side])
        .map(|line| 3.2 * line as f64 / side as f64 - 1.57)
        .collect()
}

fn wells(points: &[f64]) -> Vec<f64> {
    points.chunks(2).flat_map(|p| [p[0] - p[0] * p[0] * p[0], -1.5 * p[1]]).collect()
}

fn with_method(method: Method) -> Options {
    let mut options = Options::default();
    options.method = method;
    options
}

#[test]
fn each_method_finds_two_wells_and_joins_them_whatever_the_storage_held() {
    let points = grid(30);
    let energy = |p: &[f64]| 0.25 * (p[0] * p[0] - 1.0) * (p[0] * p[0] - 1.0) + 0.75 * p[1] * p[1];
    let (vectors, energies) = (wells(&points), points.chunks(2).map(energy).collect::<Vec<_>>());
    let (field, relief) =
        (Rows::new(2, &points).with_vectors(&vectors), Rows::new(2, &points).with_energies(&energies));
    for (rows, method) in [(field, Method::Automatic), (relief, Method::Persistence), (relief, Method::Both)] {
        let [fit, dirty, other] =
            [0.0, f64::NAN, 3.0].map(|filler| fitted(&rows, &with_method(method), filler).unwrap());
        assert_eq!((fit.equilibria().len(), fit.digest(), fit.digest()), (3, dirty.digest(), other.digest()));
        let [left, saddle, right] = [-1.0, 0.0, 1.0].map(|x| {
            let index = fit.nearest(&[x, 0.0], None).unwrap().unwrap();
            let found = fit.equilibrium(index).unwrap();
            assert!(
                found.point().iter().zip([x, 0.0]).zip(found.errors()).all(|((a, b), error)| (a - b).abs() <= error)
            );
            assert_eq!(found.kind(), if x == 0.0 { Kind::Saddle } else { Kind::Sink });
            let Evidence::Statistical { persistence, .. } = found.evidence() else { panic!("{found:?}") };
            assert_eq!(persistence.is_some(), method != Method::Automatic);
            index
        });
        let mut ends = [true, false].map(|is_forward| {
            let mut storage = vec![f64::NAN; fit.curve_len()];
            let mut orbit = fit.orbit(saddle, is_forward, &mut storage).unwrap();
            while !matches!(orbit.step(), Event::Ended(_)) {}
            orbit.met()
        });
        ends.sort();
        assert_eq!(ends, [Some(left.min(right)), Some(left.max(right))], "{method:?}");
    }
}

#[test]
fn any_small_table_is_fitted_or_refused_within_its_storage() {
    let noise = |seed: usize, len: usize| (0..len).map(|i| libm::sin((seed + i * i) as f64)).collect::<Vec<_>>();
    for (n, len) in [1, 2, 3, 9].into_iter().flat_map(|n| [1, 2, 7, 13, 40, 90].map(|len| (n, len))) {
        let (points, vectors, periods) = (noise(1, n * len), noise(2, n * len), vec![Some(2.0); n]);
        let (plain, times) = (Rows::new(n, &points), (0..len).map(|row| row as f64).collect::<Vec<_>>());
        let mut options = Options::default();
        options.delays = Some(Delays::Automatic);
        let storage = vec![f64::NAN; plain.steps_len(&options).unwrap()];
        let steps = Steps::new(&plain, &times, &[0..len / 2, len / 2..len], &options, storage);
        let tables = [plain.with_vectors(&vectors), plain.with_energies(&vectors[..len])];
        let angles = tables.map(|rows| rows.with_periods(&periods));
        for rows in tables.into_iter().chain(angles).chain(steps.iter().map(Steps::rows)) {
            match fitted(&rows, &Options::default(), f64::NAN) {
                Ok(fit) => assert!(fit.candidates().all(|(zero, _)| zero.error().is_finite()), "{n} {len}"),
                Err(error) => assert!(matches!(error, Error::FewRows { .. } | Error::NotFlat), "{n} {len}: {error}"),
            }
        }
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    let name = |error: Error| match error {
        Error::Setting { name, .. } | Error::Length { name, .. } | Error::NotFinite { name, .. } => name,
        other => panic!("{other}"),
    };
    let (points, options) = (grid(12), Options::default());
    let (vectors, holes) = (wells(&points), vec![f64::NAN; points.len()]);
    let rows = Rows::new(2, &points).with_vectors(&vectors);
    for (rows, expected) in [
        (Rows::new(0, &points), "points"),
        (Rows::new(2, &points[1..]), "points"),
        (Rows::new(2, &points), "rows"),
        (rows.with_vectors(&vectors[2..]), "vectors"),
        (rows.with_vectors(&holes), "vectors"),
        (rows.with_periods(&[Some(-1.0), None]), "periods"),
        (rows.within(&[[1.0, 0.0]; 2]), "bounds"),
    ] {
        assert_eq!(fitted(&rows, &options, 0.0).err().map(name), Some(expected));
    }
    assert_eq!(fitted(&rows, &with_method(Method::Persistence), 0.0).err().map(name), Some("method"));
    assert_eq!(Fit::new(&rows, &options, [0.0; 9], [0; 9]).err().map(name), Some("numbers"));

    let fit = fitted(&rows, &options, 0.0).unwrap();
    let mut storage = vec![0.0; fit.curve_len()];
    assert_eq!(fit.nearest(&[0.0], None).err().map(name), Some("point"));
    assert_eq!(fit.orbit(99, true, &mut storage).err().map(name), Some("index"));
    assert_eq!(fit.orbit(0, true, &mut storage[1..]).err().map(name), Some("storage"));
    assert_eq!(fit.trace(&[50.0, 0.0], None, &Settings::new(), &mut storage).err(), Some(Error::OffManifold));

    let line = Rows::new(1, &points[..4]);
    for (times, paths, expected) in [([0.0, 1.0, 1.0, 2.0], [0..3, 3..4], "time"), ([0.0; 4], [0..3, 2..9], "paths")] {
        assert_eq!(Steps::new(&line, &times, &paths, &options, [0.0; 99]).err().map(name), Some(expected));
    }
}
