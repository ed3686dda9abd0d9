//! The cells of a zone, which place the variables that are given at their centers.

use super::parameters::{Element, Parameters};
use std::rc::Rc;

/// A cell and one of its nodes, both counted from 0.
type Corner = [usize; 2];

#[derive(Clone)]
pub enum Mesh {
    /// The nodes along I, J and K. I runs fastest.
    Ordered([usize; 3]),
    Elements {
        dimension: usize,
        nodes: usize,
        cells: usize,
        corners: Rc<[Corner]>,
    },
}

/// A number from 1 to `count`, as an index.
fn index(number: f64, count: usize, thing: &str) -> Result<usize, String> {
    let is_valid = number.fract() == 0.0 && (1.0..=count as f64).contains(&number);
    is_valid
        .then(|| number as usize - 1)
        .ok_or_else(|| format!("its elements name the {thing} {number}, but it has {count}"))
}

/// A zone of polygons or polyhedra lists the size of each face unless all are edges, then the nodes of each, then the
/// element on the left of each, and the one on the right. Outside the zone those are not positive.
fn corners_of_faces(
    mut list: &[f64],
    faces: usize,
    are_edges: bool,
    [nodes, cells]: [usize; 2],
) -> Result<Vec<Corner>, String> {
    let too_short = || format!("the list of its {faces} faces ends too soon");
    (faces <= list.len()).then_some(()).ok_or_else(too_short)?;
    let mut take = |len: usize| list.split_off(..len).ok_or_else(too_short);
    let sizes: Vec<usize> =
        if are_edges { vec![2; faces] } else { take(faces)?.iter().map(|&size| size as usize).collect() };
    let outlines = sizes.into_iter().map(&mut take).collect::<Result<Vec<_>, _>>()?;
    let mut corners = Vec::new();
    for side in [take(faces)?, take(faces)?] {
        for (&cell, outline) in side.iter().zip(&outlines).filter(|(cell, _)| **cell > 0.0) {
            for &node in *outline {
                corners.push([index(cell, cells, "element")?, index(node, nodes, "node")?]);
            }
        }
    }
    Ok(corners)
}

impl Mesh {
    /// From the `list` that follows the data of a zone with so many nodes and cells.
    pub fn connect(
        element: Element,
        [nodes, cells]: [usize; 2],
        list: &[f64],
        parameters: &Parameters,
    ) -> Result<Self, String> {
        let mut corners = match element.nodes {
            Some(each) => {
                let needed = cells.saturating_mul(each);
                if list.len() < needed || (list.len() > needed && !parameters.has_neighbours()) {
                    return Err(format!(
                        "its {cells} elements need {needed} nodes, but {} numbers follow the data",
                        list.len()
                    ));
                }
                let corner = |(i, &node): (usize, &f64)| Ok([i / each, index(node, nodes, "node")?]);
                list[..needed].iter().enumerate().map(corner).collect::<Result<_, String>>()?
            }
            None => {
                let faces = parameters.count(&["FACES"])?.ok_or("it does not state its FACES")?;
                corners_of_faces(list, faces, element.dimension == 2, [nodes, cells])?
            }
        };
        // A triangle among quadrilaterals names a node twice, and the faces of a cell share theirs.
        corners.sort_unstable();
        corners.dedup();
        Ok(Self::Elements { dimension: element.dimension, nodes, cells, corners: corners.into() })
    }

    /// How many nodes and cells there are.
    pub fn counts(&self) -> [usize; 2] {
        match *self {
            Self::Ordered(sizes) => {
                [sizes, sizes.map(|size| size.max(2) - 1)].map(|sizes| sizes.into_iter().fold(1, usize::saturating_mul))
            }
            Self::Elements { nodes, cells, .. } => [nodes, cells],
        }
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::Ordered(sizes) => sizes.iter().filter(|&&size| size > 1).count(),
            Self::Elements { dimension, .. } => *dimension,
        }
    }

    /// The mean over the nodes of each cell.
    pub fn at_centers(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![[0.0; 2]; self.counts()[1]];
        let mut add = |[cell, node]: Corner| sums[cell] = [sums[cell][0] + values[node], sums[cell][1] + 1.0];
        match self {
            Self::Elements { corners, .. } => corners.iter().copied().for_each(add),
            Self::Ordered(sizes) => {
                let [across, up, _] = sizes.map(|size| size.max(2) - 1);
                // Each bit of a corner is a step along one axis.
                for (cell, corner) in
                    (0..self.counts()[1]).flat_map(|cell| (0..1 << sizes.len()).map(move |corner| (cell, corner)))
                {
                    let lowest = [cell % across, cell / across % up, cell / across / up];
                    let [i, j, k] = [0, 1, 2].map(|a| (lowest[a] + (corner >> a & 1)).min(sizes[a] - 1));
                    add([cell, i + sizes[0] * (j + sizes[1] * k)]);
                }
            }
        }
        sums.into_iter().map(|[sum, count]| sum / count).collect()
    }
}
