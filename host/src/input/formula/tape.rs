//! Evaluates formulas. Gradients come from a reverse sweep, and second derivatives from a forward sweep over it.

use super::Node;
use super::constants::Constants;
use staycourse_core::Function;
use std::cell::RefCell;
use std::collections::HashSet;
use std::ops::Range;

/// The nodes that some outputs need, in order.
pub struct Tape {
    pub(super) nodes: Vec<Node>,
    pub(super) constants: Constants,
    /// For each output, its node and then all that it depends on, from last to first.
    sweeps: Vec<Vec<u32>>,
}

/// The nodes that `roots` depend on, from last to first. `seen` is all false before and after, so the cost is that of
/// what is found.
fn ancestry(nodes: &[Node], roots: &[usize], seen: &mut [bool]) -> Vec<usize> {
    let (mut found, mut waiting) = (Vec::new(), roots.to_vec());
    while let Some(i) = waiting.pop() {
        if !std::mem::replace(&mut seen[i], true) {
            found.push(i);
            if let Node::Apply(_, operands) = nodes[i] {
                waiting.extend(operands);
            }
        }
    }
    found.iter().for_each(|&i| seen[i] = false);
    found.sort_unstable_by(|a, b| b.cmp(a));
    found
}

/// A product in which an exact zero hides a pole: a term that has no effect must not spoil a derivative.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Tape {
    pub(super) fn new(
        all: &[Node],
        constants: &Constants,
        outputs: &[usize],
        inputs: Range<usize>,
    ) -> Result<Self, usize> {
        let (mut places, mut nodes, mut seen) = (vec![0; all.len()], Vec::new(), vec![false; all.len()]);
        for i in ancestry(all, outputs, &mut seen).into_iter().rev() {
            places[i] = nodes.len();
            nodes.push(match all[i] {
                Node::Input(input) if inputs.contains(&input) => Node::Input(input - inputs.start),
                Node::Input(input) => return Err(input),
                Node::Apply(operation, operands) => Node::Apply(operation, operands.map(|operand| places[operand])),
                constant => constant,
            });
        }
        let sweep =
            |&output: &usize| ancestry(&nodes, &[places[output]], &mut seen).into_iter().map(|i| i as u32).collect();
        Ok(Self { sweeps: outputs.iter().map(sweep).collect(), constants: constants.of(&nodes), nodes })
    }

    /// The same map with `skipped` unused inputs in front.
    pub fn shifted(mut self, skipped: usize) -> Self {
        for node in &mut self.nodes {
            if let Node::Input(input) = node {
                *input += skipped;
            }
        }
        self
    }

    pub fn outputs(&self) -> usize {
        self.sweeps.len()
    }

    /// The inputs on which some output depends.
    pub fn inputs(&self) -> HashSet<usize> {
        self.nodes.iter().filter_map(|node| if let Node::Input(input) = node { Some(*input) } else { None }).collect()
    }

    /// The cost of one evaluation.
    pub fn steps(&self) -> usize {
        self.nodes.len()
    }

    /// The node of each output.
    pub(super) fn roots(&self) -> Vec<usize> {
        self.sweeps.iter().map(|sweep| sweep[0] as usize).collect()
    }

    /// Adds its formulas to a graph, and returns the step of each output.
    pub fn import_into(&self, graph: &mut super::Graph) -> Vec<usize> {
        let places = graph.import(&self.nodes, None, &|graph, j| graph.input(j));
        self.roots().into_iter().map(|root| places[root]).collect()
    }

    /// The same with these steps as inputs, and with each constant enclosed as it was written, not as it was rounded.
    pub fn import_exactly(&self, graph: &mut super::Graph, inputs: &[usize]) -> Vec<usize> {
        let places = graph.import(&self.nodes, Some(&self.constants), &|_, j| inputs[j]);
        self.roots().into_iter().map(|root| places[root]).collect()
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        let len = self.nodes.len();
        let memory = Memory {
            at: None,
            values: vec![0.0; len],
            partials: Vec::new(),
            tangents: vec![0.0; len],
            adjoints: vec![[0.0; 2]; len],
        };
        Evaluator { tape: self, memory: RefCell::new(memory) }
    }
}

/// A tape with the working memory of one thread.
pub struct Evaluator<'a> {
    tape: &'a Tape,
    memory: RefCell<Memory>,
}

/// The search asks for several derivatives at one point in a row, so the last point's values are kept.
struct Memory {
    at: Option<Vec<f64>>,
    values: Vec<f64>,
    /// Empty until a derivative is asked for.
    partials: Vec<[f64; 5]>,
    tangents: Vec<f64>,
    /// The output's derivative by each node, and that derivative's own along the direction.
    adjoints: Vec<[f64; 2]>,
}

impl Memory {
    fn move_to(&mut self, nodes: &[Node], at: &[f64]) {
        if self.at.as_ref().is_some_and(|last| last.iter().map(|x| x.to_bits()).eq(at.iter().map(|x| x.to_bits()))) {
            return;
        }
        at.clone_into(self.at.get_or_insert_default());
        self.partials.clear();
        for (i, node) in nodes.iter().enumerate() {
            self.values[i] = match *node {
                Node::Constant(bits, _) => f64::from_bits(bits),
                Node::Input(input) => at[input],
                Node::Apply(operation, [a, b]) => operation.value(self.values[a], self.values[b]),
            };
        }
    }

    fn linearize_at(&mut self, nodes: &[Node], at: &[f64]) {
        self.move_to(nodes, at);
        if self.partials.is_empty() {
            let values = &self.values;
            self.partials.extend(nodes.iter().zip(values).map(|(node, &value)| match *node {
                Node::Apply(operation, [a, b]) => operation.partials(values[a], values[b], value),
                _ => [0.0; 5],
            }));
        }
    }
}

impl Evaluator<'_> {
    /// The inputs that lead to a kink or a jump which lies exactly at this point.
    pub fn cornered(&self, at: &[f64]) -> HashSet<usize> {
        let (nodes, memory) = (&self.tape.nodes, &mut *self.memory.borrow_mut());
        memory.move_to(nodes, at);
        let is_corner = |&i: &usize| match nodes[i] {
            Node::Apply(operation, [a, b]) => operation.has_corner(memory.values[a], memory.values[b]),
            _ => false,
        };
        let corners: Vec<usize> = (0..nodes.len()).filter(is_corner).collect();
        let causes = ancestry(nodes, &corners, &mut vec![false; nodes.len()]).into_iter();
        causes.filter_map(|i| if let Node::Input(input) = nodes[i] { Some(input) } else { None }).collect()
    }

    fn differentiate(&self, at: &[f64], direction: Option<&[f64]>, out: &mut [f64]) {
        let (nodes, memory) = (&self.tape.nodes, &mut *self.memory.borrow_mut());
        memory.linearize_at(nodes, at);
        let Memory { values, partials, tangents, adjoints, .. } = memory;
        if let Some(direction) = direction {
            for (i, node) in nodes.iter().enumerate() {
                tangents[i] = match *node {
                    Node::Constant(..) => 0.0,
                    Node::Input(input) => direction[input],
                    Node::Apply(_, [a, b]) => times(partials[i][0], tangents[a]) + times(partials[i][1], tangents[b]),
                };
            }
        }
        for (sweep, row) in self.tape.sweeps.iter().zip(out.chunks_exact_mut(at.len())) {
            adjoints[sweep[0] as usize][0] = 1.0;
            for i in sweep.iter().map(|&i| i as usize) {
                let ([weight, change], [da, db, daa, dab, dbb]) = (std::mem::take(&mut adjoints[i]), partials[i]);
                match nodes[i] {
                    Node::Constant(..) => {}
                    Node::Input(input) => row[input] = if direction.is_some() { change } else { weight },
                    Node::Apply(_, [a, b]) => {
                        adjoints[a][0] += times(weight, da);
                        adjoints[b][0] += times(weight, db);
                        if direction.is_some() {
                            adjoints[a][1] +=
                                times(change, da) + times(weight, times(daa, tangents[a]) + times(dab, tangents[b]));
                            adjoints[b][1] +=
                                times(change, db) + times(weight, times(dab, tangents[a]) + times(dbb, tangents[b]));
                        }
                    }
                }
            }
            // The derivative of log x is finite for x < 0, but there is no field there.
            if !values[sweep[0] as usize].is_finite() {
                row.fill(f64::NAN);
            }
        }
    }
}

impl Function for Evaluator<'_> {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        let memory = &mut *self.memory.borrow_mut();
        memory.move_to(&self.tape.nodes, at);
        out.iter_mut().zip(&self.tape.sweeps).for_each(|(out, sweep)| *out = memory.values[sweep[0] as usize]);
    }

    /// Wilkinson's running error bound.
    fn rounding(&self, at: &[f64], out: &mut [f64]) -> bool {
        let (nodes, memory) = (&self.tape.nodes, &mut *self.memory.borrow_mut());
        memory.linearize_at(nodes, at);
        let Memory { values, partials, tangents: errors, .. } = memory;
        for (i, node) in nodes.iter().enumerate() {
            errors[i] = match *node {
                Node::Apply(operation, [a, b]) => {
                    let inherited = times(partials[i][0].abs(), errors[a]) + times(partials[i][1].abs(), errors[b]);
                    inherited + operation.rounding(values[a], values[b], values[i])
                }
                _ => 0.0,
            };
        }
        out.iter_mut().zip(&self.tape.sweeps).for_each(|(out, sweep)| *out = errors[sweep[0] as usize]);
        true
    }

    fn jacobian(&self, at: &[f64], out: &mut [f64]) -> bool {
        self.differentiate(at, None, out);
        true
    }

    fn jacobian_along(&self, at: &[f64], direction: &[f64], out: &mut [f64]) -> bool {
        self.differentiate(at, Some(direction), out);
        true
    }
}
