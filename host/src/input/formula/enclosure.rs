//! Encloses formulas and their derivatives on a box. Derivatives are formulas too, so one sweep over intervals gives
//! all.
//!
//! The numbers in a formula count as the doubles that they were read or folded into, unless it is imported
//! exactly.

use super::Node;
use super::constants::Constants;
use super::operation::Operation;
use super::primitives::{self, Primitive};
use staycourse_core::proof::{Equations, Interval};
use std::collections::HashMap;

/// Operands are earlier steps.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    Constant(u64),
    /// A constant between these ends.
    Between([u64; 2]),
    Input(usize),
    Apply(Primitive, [usize; 2]),
    /// The second where the first is not zero, and otherwise the third.
    Choice([usize; 3]),
}

/// Formulas in few primitives, with each subexpression once.
#[derive(Default)]
pub struct Graph {
    steps: Vec<Step>,
    places: HashMap<Step, usize>,
}

impl Graph {
    fn add(&mut self, step: Step) -> usize {
        *self.places.entry(step).or_insert_with(|| {
            self.steps.push(step);
            self.steps.len() - 1
        })
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }

    pub fn number(&mut self, value: f64) -> usize {
        self.add(Step::Constant(value.to_bits()))
    }

    /// A constant that is known to lie in a range.
    pub fn between(&mut self, range: Interval) -> usize {
        if range.low == range.high {
            self.number(range.low)
        } else {
            self.add(Step::Between([range.low, range.high].map(f64::to_bits)))
        }
    }

    /// `first` plus each factor times its step.
    pub fn combination(&mut self, first: Interval, factors: &[Interval], steps: &[usize]) -> usize {
        let terms = factors.iter().zip(steps).filter(|(factor, _)| **factor != Interval::ZERO);
        terms.fold(self.between(first), |sum, (&factor, &step)| {
            let factor = self.between(factor);
            self.postfix("a b c * +", &[sum, factor, step])
        })
    }

    pub fn input(&mut self, j: usize) -> usize {
        self.add(Step::Input(j))
    }

    /// Builds a formula in postfix form, in which `a`, `b` and `c` stand for these steps.
    pub fn postfix(&mut self, text: &str, operands: &[usize]) -> usize {
        let mut stack: Vec<usize> = Vec::new();
        for word in text.split(' ') {
            let mut take = |count: usize| stack.split_off(stack.len() - count);
            let step = match (word, primitives::named(word), primitives::composite(word)) {
                ("a" | "b" | "c", ..) => operands[usize::from(word.as_bytes()[0] - b'a')],
                ("if", ..) => {
                    let parts = take(3);
                    self.add(Step::Choice([parts[0], parts[1], parts[2]]))
                }
                (_, Some(primitive), _) => {
                    let parts = take(primitive.arity());
                    self.add(Step::Apply(primitive, [parts[0], parts[parts.len() - 1]]))
                }
                (_, _, Some((arity, text))) => self.postfix(text, &take(arity)),
                _ => self.number(word.parse().unwrap_or(f64::NAN)),
            };
            stack.push(step);
        }
        stack[0]
    }

    /// Takes in a tape's nodes, and returns the step of each.
    pub(super) fn import(
        &mut self,
        nodes: &[Node],
        exact: Option<&Constants>,
        input: &dyn Fn(&mut Self, usize) -> usize,
    ) -> Vec<usize> {
        let mut places: Vec<usize> = Vec::new();
        for node in nodes {
            places.push(match *node {
                Node::Constant(bits, _) => match exact.filter(|_| f64::from_bits(bits).is_finite()) {
                    Some(constants) => self.between(constants.range(*node)),
                    None => self.add(Step::Constant(bits)),
                },
                Node::Input(j) => input(self, j),
                Node::Apply(operation, [a, b]) => match (operation, nodes[a], nodes[b]) {
                    // Apart, each branch may be 0 where the condition is open, and their sum could never be told from 0
                    // there.
                    (
                        Operation::Add,
                        Node::Apply(Operation::Branch(true), [when, then]),
                        Node::Apply(Operation::Branch(false), [same, other]),
                    ) if when == same => self.add(Step::Choice([when, then, other].map(|node| places[node]))),
                    (Operation::Multiply, ..) if a == b => self.postfix("a square", &[places[a]]),
                    (Operation::FixedPower(bits), ..) if self.steps[places[b]] != Step::Constant(bits) => {
                        self.postfix("a b ^", &[places[a], places[b]])
                    }
                    (Operation::FixedPower(bits), ..) => self.power(places[a], f64::from_bits(bits)),
                    (Operation::Compare(holds), ..) => {
                        self.add(Step::Apply(Primitive::Compare(holds), [places[a], places[b]]))
                    }
                    _ => self.postfix(&primitives::postfix(operation), &[places[a], places[b]]),
                },
            });
        }
        places
    }

    fn power(&mut self, base: usize, exponent: f64) -> usize {
        /// Up to here, a whole number less one is exact.
        const EXACT: f64 = 1e15;
        let constant = self.number(exponent);
        if exponent.fract() == 0.0 && exponent.abs() < EXACT {
            self.add(Step::Apply(Primitive::WholePower(exponent as i64), [base; 2]))
        } else {
            self.postfix("a b ^", &[base, constant])
        }
    }

    /// The derivatives of some steps along input `j`.
    pub fn differentiate(&mut self, outputs: &[usize], j: usize) -> Vec<usize> {
        let [zero, one] = [0.0, 1.0].map(|value| self.number(value));
        let (count, mut slopes) = (outputs.iter().max().map_or(0, |last| last + 1), Vec::<usize>::new());
        let mut is_needed = vec![false; count];
        outputs.iter().for_each(|&output| is_needed[output] = true);
        for i in (0..count).rev() {
            match self.steps[i] {
                Step::Apply(_, operands) | Step::Choice([_, operands @ ..]) if is_needed[i] => {
                    operands.iter().for_each(|&operand| is_needed[operand] = true)
                }
                _ => {}
            }
        }
        for (i, is_needed) in is_needed.into_iter().enumerate() {
            slopes.push(match self.steps[i] {
                Step::Input(input) if input == j => one,
                Step::Choice([when, then, other]) if is_needed && [slopes[then], slopes[other]] != [zero; 2] => {
                    self.add(Step::Choice([when, slopes[then], slopes[other]]))
                }
                Step::Apply(_, [a, b]) if is_needed && [slopes[a], slopes[b]] == [zero; 2] => zero,
                Step::Apply(primitive, [a, b]) if is_needed && primitive.selector().is_some() => {
                    let when = self.postfix(primitive.selector().unwrap_or_default(), &[a, b]);
                    self.add(Step::Choice([when, slopes[a], slopes[b]]))
                }
                Step::Apply(primitive, [a, b]) if is_needed => {
                    let inner = [slopes[a], if primitive.arity() == 2 { slopes[b] } else { zero }];
                    (0..2).filter(|&side| inner[side] != zero).fold(zero, |sum, side| {
                        let outer = match primitive {
                            Primitive::WholePower(exponent) if exponent != 0 => {
                                let parts = [self.number(exponent as f64), self.power(a, (exponent - 1) as f64)];
                                self.postfix("a b *", &parts)
                            }
                            _ => self.postfix(primitive.partials()[side], &[a, b, i]),
                        };
                        let term = match [outer, inner[side]] {
                            [factor, other] | [other, factor] if factor == one || other == zero => other,
                            both => self.postfix("a b *", &both),
                        };
                        if sum == zero { term } else { self.postfix("a b +", &[sum, term]) }
                    })
                }
                _ => zero,
            });
        }
        outputs.iter().map(|&output| slopes[output]).collect()
    }

    /// These steps as equations in as many inputs, where all of `domain` is defined. `None` above `most` steps.
    pub fn equations(mut self, outputs: Vec<usize>, domain: Vec<usize>, most: usize) -> Option<Enclosure> {
        let (n, for_values) = (outputs.len(), self.len());
        let mut slopes = vec![0; n * n];
        for j in 0..n {
            slopes[j..]
                .iter_mut()
                .step_by(n)
                .zip(self.differentiate(&outputs, j))
                .for_each(|(place, step)| *place = step);
            (self.len() <= most).then_some(())?;
        }
        Some(Enclosure { for_values, slopes, ..self.values(outputs, domain) })
    }

    /// Any number of steps, without their slopes.
    pub fn values(self, outputs: Vec<usize>, domain: Vec<usize>) -> Enclosure {
        let (for_values, ranges) = (self.len(), vec![(Interval::EMPTY, false); self.len()]);
        Enclosure { steps: self.steps, for_values, outputs, domain, slopes: Vec::new(), ranges }
    }
}

pub struct Enclosure {
    steps: Vec<Step>,
    /// How many of them the values need. The rest are for the slopes.
    for_values: usize,
    outputs: Vec<usize>,
    domain: Vec<usize>,
    slopes: Vec<usize>,
    /// Each step's range on the last box, and whether it is defined and continuous there.
    ranges: Vec<(Interval, bool)>,
}

impl Enclosure {
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// Whether the formulas of the domain were defined and continuous on all of the last box.
    pub fn is_defined_throughout(&self) -> bool {
        self.domain.iter().all(|&step| self.ranges[step].1)
    }

    fn sweep(&mut self, steps: std::ops::Range<usize>, region: &[Interval]) {
        for i in steps {
            let ranges = &self.ranges;
            self.ranges[i] = match self.steps[i] {
                Step::Constant(bits) => (Interval::point(f64::from_bits(bits)), f64::from_bits(bits).is_finite()),
                Step::Between([low, high]) => {
                    let range = Interval::new(f64::from_bits(low), f64::from_bits(high));
                    (range, range.is_bounded())
                }
                Step::Input(j) => (region[j], true),
                Step::Apply(_, [a, b]) if ranges[a].0.is_empty() || ranges[b].0.is_empty() => (Interval::EMPTY, false),
                Step::Apply(primitive, [a, b]) => {
                    let (range, is_continuous) = primitive.enclose(ranges[a].0, ranges[b].0);
                    (range, is_continuous && ranges[a].1 && ranges[b].1)
                }
                Step::Choice([when, then, other]) => match ranges[when] {
                    (condition, _) if condition.is_empty() => (condition, false),
                    (Interval::ZERO, is_defined) => (ranges[other].0, is_defined && ranges[other].1),
                    (condition, is_defined) if !condition.contains(0.0) => {
                        (ranges[then].0, is_defined && ranges[then].1)
                    }
                    _ => (ranges[then].0.hull(ranges[other].0), false),
                },
            };
        }
    }
}

impl Equations for Enclosure {
    fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool {
        self.sweep(0..self.for_values, region);
        let is_undefined = self.domain.iter().any(|&step| self.ranges[step].0.is_empty());
        out.iter_mut()
            .zip(&self.outputs)
            .for_each(|(out, &step)| *out = if is_undefined { Interval::EMPTY } else { self.ranges[step].0 });
        self.outputs.iter().chain(&self.domain).all(|&step| self.ranges[step].1)
    }

    fn jacobian(&mut self, out: &mut [Interval]) {
        self.sweep(self.for_values..self.steps.len(), &[]);
        out.iter_mut().zip(&self.slopes).for_each(|(out, &step)| *out = self.ranges[step].0);
    }
}
