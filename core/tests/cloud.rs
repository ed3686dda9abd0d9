//! A linking user's way from a set of samples to its equilibria, with no index and no allocation in the core.

mod common;

use common::systems::{Generator, dot};
use staycourse_core::{Cloud, CloudSpace, Ending, Error, Kind, Settings, Sizes, Start, System};

/// Points of the unit sphere, and the force of the potential xyz at them.
fn sphere(count: usize) -> [Vec<f64>; 2] {
    let (mut generator, mut points, mut vectors) = (Generator(3), Vec::new(), Vec::new());
    for _ in 0..count {
        let p = [(); 3].map(|()| generator.normal());
        let p @ [x, y, z] = p.map(|entry| entry / dot(&p, &p).sqrt());
        points.extend(p);
        vectors.extend([y * z, x * z, x * y].iter().zip(p).map(|(slope, entry)| 3.0 * x * y * z * entry - slope));
    }
    [points, vectors]
}

#[test]
fn a_cloud_answers_a_search_up_to_a_saddle() {
    let ([points, vectors], mut settings) = (sphere(2000), Settings::new());
    let cloud = Cloud::new(3, &points, Some(&vectors)).unwrap();
    let [numbers, indices] = cloud.space_lens(200);
    let (mut numbers, mut indices) = (vec![f64::NAN; numbers], vec![usize::MAX; indices]);
    assert_eq!(cloud.dimension(CloudSpace::new(&mut numbers, &mut indices)), Ok(Some(2)));
    let shape = cloud.shape(2, &mut settings, CloudSpace::new(&mut numbers, &mut indices)).unwrap();
    let answer = |search: &mut common::Heap| {
        let patch = cloud.patch(
            &shape,
            &search.request().unwrap(),
            search.point(),
            CloudSpace::new(&mut numbers, &mut indices),
        )?;
        let [points, vectors] = [&points, &vectors]
            .map(|rows| patch.iter().flat_map(|&i| &rows[3 * i..][..3]).copied().collect::<Vec<_>>());
        search.tell_samples(&points, &vectors, None)
    };
    let start = Start::at(&[0.8, 0.6, 0.0]).heading(&[-0.6, 0.8, 0.0]);
    let traced =
        common::trace_with(Sizes::new(3, 2, shape.samples()), &System::SAMPLED, &settings, &start, answer).unwrap();
    assert_eq!((traced.ending, traced.found[0].kind), (Ending::Found, Kind::Saddle));
    assert!(common::distance(&traced.found[0].point, &[0.0, 1.0, 0.0]) < 1e-4);

    let mut starts = Vec::new();
    cloud
        .starts(&shape, |point| point[2] > 0.3, |i| starts.push(i), CloudSpace::new(&mut numbers, &mut indices))
        .unwrap();
    let third = (1.0_f64 / 3.0).sqrt();
    for zero in [[0.0, 0.0, 1.0], [third; 3], [-third, third, third], [third, -third, third], [-third, -third, third]] {
        assert!(starts[..5].iter().any(|&i| common::distance(&points[3 * i..][..3], &zero) < 0.15), "{zero:?}");
    }
}

#[test]
fn the_stated_space_is_enough_for_a_cloud_of_any_size() {
    let mut generator = Generator(1);
    for (n, count) in [(1, 5), (1, 5000), (2, 8), (3, 30), (9, 60), (40, 47), (4, 700)] {
        let points: Vec<f64> = (0..n * count).map(|_| generator.normal()).collect();
        let cloud = Cloud::new(n, &points, Some(&points)).unwrap();
        let [numbers, indices] = cloud.space_lens(0);
        let (mut numbers, mut indices) = (vec![f64::NAN; numbers], vec![usize::MAX; indices]);
        assert!(cloud.dimension(CloudSpace::new(&mut numbers, &mut indices)).is_ok());
        for m in [1, n.min(Cloud::MOST_DIMENSIONS)] {
            let shape = cloud.shape(m, &mut Settings::new(), CloudSpace::new(&mut numbers, &mut indices));
            assert!(shape.is_ok_and(|shape| shape.samples() <= count), "{n} {count} {m}: {shape:?}");
        }
        assert!(matches!(
            cloud.dimension(CloudSpace::new(&mut numbers[1..], &mut indices)),
            Err(Error::Length { name: "numbers", .. })
        ));
    }
}
