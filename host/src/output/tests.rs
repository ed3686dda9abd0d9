//! No result, however degenerate, breaks one of its views. Python's `repr` is the table, and its HTML is the page.

use crate::algebra::Generator;
use crate::failure::excerpt;
use crate::input::{Archive, Input, Job, Mode};
use crate::problem::Problem;
use crate::result::Findings;
use crate::run::{
    Candidate, Effort, Extent, Found, HeldTotal, Network, Path, PathPoint, PlotSample, Record, Vibrations,
};
use staycourse_core::Route;

/// Zeros, neighbours that only the last bit parts, and both ends of the range that inputs may have.
const NUMBERS: [f64; 12] = [0.0, -0.0, 1.0, 1.0 + f64::EPSILON, -1.0, 0.3, 1e-9, 1e-300, 5e-324, 1e17, 1e150, -1e150];
const KINDS: [&str; 6] = ["sink", "saddle", "source", "center", "degenerate", "unknown"];
const RESULTS_PER_PROBLEM: u64 = 60;

/// Makes one result. It draws from only a few of the numbers, so that many coincide.
struct Maker {
    generator: Generator,
    palette: Vec<f64>,
    n: usize,
}

impl Maker {
    fn new(seed: u64, n: usize) -> Self {
        let mut generator = Generator::new(seed);
        Self {
            palette: (0..=generator.below(4)).map(|_| NUMBERS[generator.below(NUMBERS.len())]).collect(),
            generator,
            n,
        }
    }

    fn number(&mut self) -> f64 {
        self.palette[self.generator.below(self.palette.len())]
    }

    fn point(&mut self) -> Vec<f64> {
        (0..self.n).map(|_| self.number()).collect()
    }

    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        (self.generator.below(4) > 0).then(|| make(self))
    }

    fn some<T>(&mut self, most: usize, make: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.generator.below(most + 1)).map(|_| make(self)).collect()
    }

    /// It may be exact, or unknown.
    fn error(&mut self) -> f64 {
        [0.0, f64::INFINITY, self.number().abs()][self.generator.below(3)]
    }

    fn found(&mut self) -> Found {
        let vibrations = |maker: &mut Self| Vibrations { index: "estimated", frequencies: maker.some(2, Self::number) };
        Found {
            point: self.point(),
            kind: KINDS[self.generator.below(KINDS.len())],
            unstable: self.generator.below(self.n + 1) as u32,
            eigenvalues: self.some(self.n, |maker| [maker.number(), maker.number()]),
            error: self.error(),
            errors: (0..self.n).map(|_| self.error()).collect(),
            energy: self.maybe(Self::number),
            vibrations: (self.generator.below(4) == 0).then(|| vibrations(self)),
            ..Found::default()
        }
    }

    fn path(&mut self) -> Path {
        let place = |maker: &mut Self| PathPoint {
            point: maker.point(),
            arc: maker.number().abs(),
            speed: maker.number().abs(),
            energy: maker.maybe(Self::number),
        };
        Path {
            points: self.some(4, place),
            route: [Route::default(), Route::Flow, Route::Newton][self.generator.below(3)],
            switched_at: self.maybe(Self::number),
        }
    }

    fn exploration(&mut self, count: usize) -> Extent {
        let mut links = || self.some(count, |maker| [(); 2].map(|()| maker.generator.below(count)));
        Extent::Exploration(Network {
            isoclines: links(),
            connections: links(),
            proof: self.maybe(|maker| Effort {
                boxes: 0,
                budget: 0,
                undecided: maker.maybe(|maker| maker.point().into_iter().map(|end| [end; 2]).collect()),
            }),
            ..Network::default()
        })
    }

    fn record(&mut self) -> Record {
        let equilibria = self.some(4, Self::found);
        let sample = |maker: &mut Self| PlotSample {
            point: maker.point(),
            vector: maker.point(),
            speed: maker.number().abs(),
            energy: maker.maybe(Self::number),
        };
        Record {
            ending: Some(("exhausted", "nothing is left".into())),
            extent: self.maybe(|maker| maker.exploration(equilibria.len())).unwrap_or_default(),
            equilibria,
            candidates: self.some(2, |maker| Candidate { found: maker.found(), reason: "it is made up" }),
            totals: self.some(1, |maker| HeldTotal { coefficients: maker.point(), value: maker.number() }),
            paths: self.some(3, Self::path),
            noise: self.maybe(|maker| [maker.number().abs(); 2]),
            plot_samples: self.some(12, sample),
            ..Record::default()
        }
    }
}

fn formulas(n: usize, keys: &str) -> Job {
    let variables = format!("variables={:?}", (0..n).map(|a| format!("x{a}")).collect::<Vec<_>>());
    let rates = format!("field.components={:?}", (0..n).map(|a| format!("-x{a}")).collect::<Vec<_>>());
    let mut set: Vec<String> = keys.split_whitespace().map(String::from).collect();
    set.extend([variables].into_iter().chain((!keys.contains("field.")).then_some(rates)));
    Job { set, ..Job::new(Mode::Explore, Input::Keys) }
}

/// A sink on a grid.
fn measured(n: u32) -> Job {
    let (mut arrays, side) = (Archive::default(), 12_u32);
    let points = (0..side.pow(n)).flat_map(|i| (0..n).map(move |a| f64::from(i / side.pow(a) % side) - 5.4));
    arrays.add("points".into(), points.clone().collect(), n as usize).unwrap();
    arrays.add("vectors".into(), points.map(|x| -x).collect(), n as usize).unwrap();
    Job::new(Mode::Explore, Input::Arrays(arrays))
}

#[test]
fn every_view_shows_every_degenerate_result() {
    let jobs = [
        formulas(1, ""),
        formulas(2, ""),
        formulas(2, "periods.x0=1"),
        formulas(2, "field.potential=x0^2-x1^2"),
        formulas(3, ""),
        formulas(3, "manifold.constraints=[\"x0^2+x1^2+x2^2-1\"]"),
        formulas(5, ""),
        formulas(14, ""),
        measured(1),
        measured(2),
    ];
    let mut broken = Vec::new();
    for (place, job) in jobs.iter().enumerate() {
        let problem = Problem::load(job, &|_| Ok(())).unwrap();
        for seed in (0..RESULTS_PER_PROBLEM).map(|i| place as u64 * RESULTS_PER_PROBLEM + i) {
            let show = || {
                let findings = Findings::new(&problem, Maker::new(seed, problem.names.len()).record(), None);
                let (table, page) = (super::table(&findings), super::page(&findings, &problem, ""));
                for view in [&table, &page] {
                    assert!(view.contains(&findings.digest));
                    assert_eq!(view.lines().find(|line| line.contains("NaN")).map(excerpt), None, "at the seed {seed}");
                }
                assert!(table.lines().count() > findings.equilibria.len() + findings.candidates.len());
                for json in [super::json(&findings), super::drawing(&findings, &problem)] {
                    assert!(serde_json::from_str::<serde_json::Value>(&json).unwrap().is_object());
                }
            };
            broken.extend(std::panic::catch_unwind(std::panic::AssertUnwindSafe(show)).is_err().then_some(seed));
        }
    }
    assert!(broken.is_empty(), "at the seeds {broken:?}");
}
