//! The index against a search of all points, and the dimension of known shapes.

use super::tree::Tree;
use super::{Cloud, Records};
use crate::algebra::{Dice, distance, norm};
use staycourse_core::Neighbours;

#[test]
fn the_tree_finds_what_a_full_search_finds() {
    let mut dice = Dice::new(0);
    // Rounding makes many ties.
    let tree = Tree::new((0..3 * 2000).map(|_| libm::round(8.0 * dice.signed())).collect(), 3);
    for _ in 0..50 {
        let center = [(); 3].map(|()| libm::round(9.0 * dice.signed()));
        let mut all: Vec<(f64, usize)> = (0..2000).map(|i| (distance(tree.point(i), &center), i)).collect();
        let mut found = vec![0; 2000];
        let count = tree.within(&center, 3.0, &mut found);
        assert_eq!(found[..count], all.iter().filter(|(gap, _)| *gap <= 3.0).map(|(_, i)| *i).collect::<Vec<_>>());
        all.sort_by(|a, b| a.partial_cmp(b).unwrap());
        tree.nearest(&center, &mut found[..40]);
        assert!(found[..40].iter().eq(all[..40].iter().map(|(_, i)| i)));
    }
}

#[test]
fn spheres_and_cubes_show_their_dimension() {
    let mut dice = Dice::new(0);
    for (m, is_sphere, noise) in
        [(1, true, 0.0), (2, true, 0.02), (4, true, 0.0), (1, false, 0.0), (3, false, 0.0), (6, false, 0.0)]
    {
        let mut point = || {
            let mut point: Vec<f64> =
                (0..10).map(|a| if a < m + usize::from(is_sphere) { dice.signed() } else { 0.0 }).collect();
            let length = if is_sphere { norm(&point) } else { 1.0 };
            point.iter_mut().for_each(|x| *x = *x / length + noise * dice.signed());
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
