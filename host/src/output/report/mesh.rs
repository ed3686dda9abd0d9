//! Quadrilaterals on a surface in three dimensions that is given by formulas.

use super::shading::height;
use crate::algebra::{Generator, distance, dot, norm, orthonormalize, reject};
use crate::input::formula::Evaluator;
use crate::problem::{Problem, Shape};
use staycourse_core::Function;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// The sizes of guessed coordinates, and the cells that a unit of them counts as, so that small ones win.
const GUESS_SIZES: [f64; 4] = [1.0, 3.0, 10.0, 100.0];
const SIZE_PENALTY: f64 = 0.1;
/// Charts overlap out to this radius. A quadrilateral of more than this many cells spans a singularity.
const CHART_RADIUS: f64 = 1.1;
const TORN: f64 = 10.0;
/// Cells across the view.
const CELLS: i32 = 40;

#[derive(Clone, Copy)]
pub struct Vertex {
    pub point: [f64; 3],
    pub height: f64,
}

pub type Polygon = Vec<Vertex>;

/// The part of a polygon where `measure` is positive.
pub fn clip(polygon: &[Vertex], measure: impl Fn(&Vertex) -> f64) -> Polygon {
    let mut kept = Vec::new();
    for (a, b) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let (from, to) = (measure(a), measure(b));
        kept.extend((from >= 0.0).then_some(*a));
        if (from >= 0.0) != (to >= 0.0) {
            let mix = |a: f64, b: f64| a + from / (from - to) * (b - a);
            kept.push(Vertex {
                point: [0, 1, 2].map(|i| mix(a.point[i], b.point[i])),
                height: mix(a.height, b.height),
            });
        }
    }
    kept
}

struct Mesher<'a> {
    problem: &'a Problem,
    field: Option<Evaluator<'a>>,
    center: [f64; 3],
    radius: f64,
}

/// The surface within a ball. Empty unless the problem has formulas for one.
pub fn mesh(problem: &Problem, center: [f64; 3], radius: f64) -> Vec<Polygon> {
    let mesher =
        Mesher { problem, field: problem.equations.field.as_ref().map(|field| field.tape.evaluator()), center, radius };
    let quads = match &problem.equations.shape {
        _ if (problem.names.len(), problem.dimension) != (3, 2) => Vec::new(),
        Shape::LevelSet(constraint) => mesher.level_set(&constraint.evaluator()),
        Shape::Parameterized(embedding) => mesher.lattice(&embedding.evaluator()),
        Shape::Atlas(charts) => {
            charts.iter().flat_map(|[embedding, _]| mesher.lattice(&embedding.evaluator())).collect()
        }
        _ => Vec::new(),
    };
    let sound =
        quads.into_iter().filter(|quad| quad.iter().all(|vertex| (norm(&vertex.point) + vertex.height).is_finite()));
    sound
        .map(|quad| clip(&quad, |vertex| radius - distance(&vertex.point, &center)))
        .filter(|polygon| polygon.len() > 2)
        .collect()
}

impl Mesher<'_> {
    /// `tangent` takes a vector to its tangent part's length.
    fn vertex(&self, point: [f64; 3], u: &[f64], tangent: impl Fn(&mut [f64]) -> f64) -> Vertex {
        let height =
            self.problem.equations.field.as_ref().zip(self.field.as_ref()).map_or(0.0, |(field, evaluator)| {
                let at: Vec<f64> = point.iter().chain(u.iter().filter(|_| field.reads_coordinates)).copied().collect();
                let mut vector = vec![0.0; at.len()];
                let energy = field.evaluate(evaluator, &at, &mut vector);
                height(tangent(&mut vector[..3]), energy)
            });
        Vertex { point, height }
    }

    /// Surface nets: a vertex in each cell that the surface crosses, and a quadrilateral around each crossed edge.
    fn level_set(&self, constraint: &Evaluator) -> Vec<Polygon> {
        let size = 2.0 * self.radius / f64::from(CELLS - 3);
        let corner = |cell: [i32; 3], shift: f64| {
            [0, 1, 2].map(|i| self.center[i] + size * (f64::from(cell[i] - CELLS / 2) + shift))
        };
        let level = |point: &[f64; 3]| {
            let mut value = [0.0];
            constraint.value(point, &mut value);
            value[0]
        };
        let vertex = |cell: [i32; 3]| {
            let (mut point, mut normal) = (corner(cell, 0.5), [0.0; 3]);
            for _ in 0..4 {
                normal.fill(0.0);
                constraint.jacobian(&point, &mut normal);
                let step = level(&point) / dot(&normal, &normal);
                point = [0, 1, 2].map(|i| point[i] - step * normal[i]);
            }
            orthonormalize(&mut normal, 3);
            let point = if distance(&point, &corner(cell, 0.5)) < 2.0 * size { point } else { [f64::NAN; 3] };
            self.vertex(point, &[], |vector| {
                reject(vector, &normal);
                norm(vector)
            })
        };
        let (mut quads, mut vertices) = (Vec::new(), BTreeMap::new());
        for cell in (0..CELLS.pow(3)).map(|i| [i % CELLS, i / CELLS % CELLS, i / CELLS / CELLS]) {
            let here = level(&corner(cell, 0.0));
            for axis in 0..3 {
                let moved = |steps: [i32; 3]| [0, 1, 2].map(|i| cell[i] + steps[(i + 3 - axis) % 3]);
                if (here < 0.0) != (level(&corner(moved([1, 0, 0]), 0.0)) < 0.0) {
                    let around = [[0, 0, 0], [0, -1, 0], [0, -1, -1], [0, 0, -1]].map(moved);
                    quads.push(around.map(|cell| *vertices.entry(cell).or_insert_with(|| vertex(cell))).to_vec());
                }
            }
        }
        quads
    }

    /// Spreads over a lattice of coordinates until it leaves the view, or meets a part of space that a far cell has
    /// covered. A chart of an atlas is drawn over its unit disc.
    fn lattice(&self, embedding: &Evaluator) -> Vec<Polygon> {
        let mut covered = BTreeMap::new();
        let embed = |u: [f64; 2]| {
            let (mut point, mut rows) = ([0.0; 3], [0.0; 6]);
            embedding.value(&u, &mut point);
            embedding.jacobian(&u, &mut rows);
            (point, [0, 2, 4, 1, 3, 5].map(|i| rows[i]))
        };
        let (size, mut generator) = (2.0 * self.radius / f64::from(CELLS), Generator::new(0));
        let guesses = (0..2000).map(|i| [generator.signed(), generator.signed()].map(|u| u * GUESS_SIZES[i % 4]));
        let remoteness = |u: &[f64; 2]| {
            Some(distance(&embed(*u).0, &self.center) / size + SIZE_PENALTY * norm(u))
                .filter(|gap| gap.is_finite())
                .unwrap_or(f64::MAX)
        };
        let origin = match (&self.problem.equations.shape, &self.problem.coordinates) {
            (Shape::Atlas(_), _) => [0.0; 2],
            (_, Some(u)) => [u[0], u[1]],
            _ => guesses.min_by(|a, b| remoteness(a).total_cmp(&remoteness(b))).unwrap_or_default(),
        };
        let columns = embed(origin).1;
        let steps = [&columns[..3], &columns[3..]].map(|column| size / norm(column));
        let vertex = |cell: [i32; 2]| {
            let u = [0, 1].map(|a| origin[a] + steps[a] * f64::from(cell[a]));
            let (point, mut columns) = embed(u);
            orthonormalize(&mut columns, 3);
            self.vertex(point, &u, |vector| norm(&[dot(&columns[..3], vector), dot(&columns[3..], vector)]))
        };
        let (mut quads, mut queue, mut seen) = (Vec::new(), VecDeque::from([[0, 0]]), BTreeSet::from([[0, 0]]));
        while let Some(cell @ [i, j]) = queue.pop_front().filter(|_| quads.len() < 6000) {
            let quad = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]].map(vertex);
            let is_atlas = matches!(self.problem.equations.shape, Shape::Atlas(_));
            let in_view = quad.iter().any(|vertex| distance(&vertex.point, &self.center) <= self.radius);
            let in_chart = norm(&[steps[0] * f64::from(i), steps[1] * f64::from(j)]) <= CHART_RADIUS;
            if !(if is_atlas { in_chart } else { in_view } && distance(&quad[0].point, &quad[2].point) < TORN * size) {
                continue;
            }
            quads.push(quad.to_vec());
            let [k, l] = *covered.entry(quad[0].point.map(|x| libm::floor(x / size) as i64)).or_insert(cell);
            if is_atlas || (i - k).abs() + (j - l).abs() < 20 {
                queue.extend(
                    [[i + 1, j], [i - 1, j], [i, j + 1], [i, j - 1]].into_iter().filter(|next| seen.insert(*next)),
                );
            }
        }
        quads
    }
}
