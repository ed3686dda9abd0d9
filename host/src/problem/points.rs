//! Seeded points of a problem's box, at which the host tries a field before any search.

use super::Problem;
use crate::algebra::{Generator, quantile};

/// A variable is tried this many decades from its typical size or from a wall, as concentrations span them.
const DECADES: f64 = 12.0;
/// A cluster is shrunk by up to this many halvings. A simplex in 2,000 variables needs 10.
const HALVINGS: usize = 14;
/// A point near the start is off by at most this fraction of each variable's size, so it keeps its sign.
const NEAR: f64 = 0.5;

pub struct Points {
    pub generator: Generator,
    /// The bounds, or one period of a free angle.
    ends: Vec<[f64; 2]>,
    start: Vec<f64>,
    /// How large each variable is at the start, or else in the box, or else the others are.
    pub sizes: Vec<f64>,
    drawn: usize,
}

/// The ends of a variable, if they are finite or it is an angle.
pub fn finite_ends(problem: &Problem, j: usize) -> Option<[f64; 2]> {
    let ends = Some(problem.ends(j)).filter(|[low, high]| (high - low).is_finite());
    ends.or(problem.periods[j].map(|period| [0.0, period]))
}

impl Points {
    /// They do not depend on the problem's seed, so neither does what is learned from them.
    pub fn new(problem: &Problem) -> Self {
        let n = problem.names.len();
        let ends: Vec<[f64; 2]> = (0..n).map(|j| finite_ends(problem, j).unwrap_or(problem.ends(j))).collect();
        let start = problem.point.clone().filter(|point| point.len() == n).unwrap_or_else(|| vec![0.0; n]);
        let typical = quantile(start.iter().map(|x| x.abs()).filter(|x| x.is_normal()), 0.5);
        let size = |(x, [low, high]): (&f64, &[f64; 2])| {
            [x.abs(), high - low, typical].into_iter().find(|size| size.is_normal()).unwrap_or(1.0)
        };
        Self { generator: Generator::new(0), sizes: start.iter().zip(&ends).map(size).collect(), ends, start, drawn: 0 }
    }

    /// The nearest value that variable `j` may take.
    pub fn confined(&self, j: usize, x: f64) -> f64 {
        x.max(self.ends[j][0]).min(self.ends[j][1]).clamp(f64::MIN, f64::MAX)
    }

    fn each(&mut self, mut place: impl FnMut(&mut Self, usize) -> f64) -> Vec<f64> {
        let point: Vec<f64> = (0..self.ends.len()).map(|j| place(self, j)).collect();
        point.into_iter().enumerate().map(|(j, x)| self.confined(j, x)).collect()
    }

    fn fraction(&mut self) -> f64 {
        0.5 + 0.5 * self.generator.signed()
    }

    /// An offset from the start or from a wall, turned back if it would leave the box.
    fn beside(&self, j: usize, from: f64, offset: f64) -> f64 {
        if self.confined(j, from + offset) == from + offset { from + offset } else { from - offset }
    }

    /// Uniform between finite ends, and otherwise at any distance from the start.
    fn anywhere(&mut self, j: usize, fraction: f64) -> f64 {
        let [low, high] = self.ends[j];
        if (high - low).is_finite() {
            return low + fraction * (high - low);
        }
        // The cube keeps half of the points within a decade or two.
        let reach = self.generator.signed();
        let offset = (2.0 * fraction - 1.0) * self.sizes[j] * libm::exp10(DECADES * reach * reach * reach);
        self.beside(j, self.start[j], offset)
    }

    /// The low wall, the high one, the value nearest 0, or the middle. The start stands in for what is infinite.
    fn anchor(&self, j: usize, kind: usize) -> f64 {
        let [low, high] = self.ends[j];
        let anchor = [low, high, self.confined(j, 0.0), 0.5 * low + 0.5 * high][kind % 4];
        if anchor.is_finite() { anchor } else { self.start[j] }
    }

    /// A point between an anchor, which is the same for all variables if `kind` is given, and anywhere.
    fn cluster(&mut self, kind: Option<usize>, mut factor: impl FnMut(&mut Self) -> f64) -> Vec<f64> {
        self.each(|points, j| {
            let (kind, fraction) = (kind.unwrap_or_else(|| points.generator.below(3)), points.fraction());
            let anchor = points.anchor(j, kind);
            anchor + factor(points) * (points.anywhere(j, fraction) - anchor)
        })
    }

    pub fn near_start(&mut self) -> Vec<f64> {
        self.each(|points, j| {
            let offset = NEAR * points.sizes[j] * points.generator.signed();
            points.beside(j, points.start[j], offset)
        })
    }

    /// A point inside the box. Domains are often simplices, balls or ordered variables, which uniform points miss, so
    /// most lie in clusters at its corners and its middle, or are sorted.
    pub fn inside(&mut self) -> Vec<f64> {
        const KINDS: usize = 8;
        let (round, kind) = (self.drawn / KINDS, self.drawn % KINDS);
        let shrunk = libm::exp2(-((1 + round % HALVINGS) as f64));
        self.drawn += 1;
        match kind {
            0 => self.cluster(Some(0), |_| shrunk),
            1 => self.cluster(Some(1 + round / HALVINGS % 3), |_| shrunk),
            2 => self.cluster(Some(2), |_| shrunk),
            3 => self.cluster(None, |_| shrunk),
            4 => self.cluster(Some(2), |points| libm::exp10(-DECADES * points.fraction() * points.fraction())),
            5 => {
                let mut fractions: Vec<f64> = (0..self.ends.len()).map(|_| self.fraction()).collect();
                fractions.sort_by(|a, b| if round % 2 == 0 { a.total_cmp(b) } else { b.total_cmp(a) });
                self.each(|points, j| points.anywhere(j, fractions[j]))
            }
            _ => self.cluster(Some(2), |_| 1.0),
        }
    }

    /// A corner, or a point on some faces, where gates open and fast terms vanish.
    pub fn on_faces(&mut self) -> Vec<f64> {
        let (kind, free) = (self.generator.below(6), self.generator.below(2) as f64 * self.fraction());
        self.cluster((kind < 3).then_some(kind), |points| f64::from(points.fraction() < free))
    }
}
