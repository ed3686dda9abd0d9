//! The dimension of known shapes.

use super::{Cloud, Records};
use crate::algebra::{Generator, norm};

#[test]
fn spheres_and_cubes_show_their_dimension() {
    let mut generator = Generator::new(0);
    for (m, is_sphere, noise) in
        [(1, true, 0.0), (2, true, 0.02), (4, true, 0.0), (1, false, 0.0), (3, false, 0.0), (6, false, 0.0)]
    {
        let mut point = || {
            let mut point: Vec<f64> =
                (0..10).map(|a| if a < m + usize::from(is_sphere) { generator.signed() } else { 0.0 }).collect();
            let length = if is_sphere { norm(&point) } else { 1.0 };
            point.iter_mut().for_each(|x| *x = *x / length + noise * generator.signed());
            point
        };
        let records = Records {
            names: vec![String::new(); 10],
            points: (0..8000).flat_map(|_| point()).collect(),
            ..Records::default()
        };
        assert_eq!(Cloud::new(records, false, None, &mut Default::default()).unwrap().dimension, m);
    }
}
