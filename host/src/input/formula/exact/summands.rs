//! Formulas as exact combinations of their outermost summands. No product of variables is multiplied out, since that
//! would lose the digits that its factors keep.

use super::rational::{self, Budget, Rational, Row, add_entry, add_scaled, product};
use super::{attempt, budget_for};
use crate::input::formula::constants::Meaning;
use crate::input::formula::operation::Operation;
use crate::input::formula::{Node, Tape};
use num_traits::{One, Zero};
use std::collections::{BTreeMap, HashMap};

pub struct Summands<'a> {
    tape: &'a Tape,
    /// The node of each summand. `None` stands for the number 1.
    nodes: Vec<Option<usize>>,
    /// Each output's coefficients by summand.
    pub rows: Vec<Row>,
}

/// The operands of a node that is linear in them, with their factors.
fn linear_parts(tape: &Tape, node: usize) -> Option<Vec<(usize, Rational)>> {
    let Node::Apply(operation, [a, b]) = tape.nodes[node] else { return None };
    let (exact, one) = (|node: usize| tape.constants.exact(tape.nodes[node]), Rational::one);
    match operation {
        // An `if` stays whole, which intervals enclose better.
        Operation::Add if matches!(tape.nodes[b], Node::Apply(Operation::Branch(_), _)) => None,
        Operation::Add => Some(vec![(a, one()), (b, one())]),
        Operation::Subtract => Some(vec![(a, one()), (b, -one())]),
        Operation::Negate => Some(vec![(a, -one())]),
        Operation::Multiply => exact(a).map(|c| vec![(b, c)]).or_else(|| exact(b).map(|c| vec![(a, c)])),
        Operation::Divide => exact(b).filter(|c| !c.is_zero()).map(|c| vec![(a, c.recip())]),
        _ => None,
    }
}

/// Coefficients by node. Later nodes go first, so each is opened once.
fn flatten(tape: &Tape, root: usize, budget: &mut Budget) -> Option<Row> {
    let (mut waiting, mut row) = (Row::from([(root, Rational::one())]), Row::new());
    while let Some((node, weight)) = waiting.pop_last() {
        match linear_parts(tape, node) {
            Some(parts) => parts.into_iter().try_for_each(|(part, factor)| {
                add_entry(&mut waiting, part, product(&weight, &factor, budget)?, budget)
            })?,
            None => drop(row.insert(node, weight)),
        }
    }
    Some(row)
}

impl<'a> Summands<'a> {
    /// Summands that are multiples of one another count as one. `None` if the formulas are too intricate.
    pub fn new(tape: &'a Tape) -> Option<Self> {
        let mut budget = budget_for(tape);
        let by_node: Vec<Row> =
            tape.roots().into_iter().map(|root| flatten(tape, root, &mut budget)).collect::<Option<_>>()?;
        let mut leaves: Vec<usize> = by_node.iter().flat_map(Row::keys).copied().collect();
        leaves.sort_unstable();
        leaves.dedup();
        attempt(tape, &leaves, |mut expansion| {
            let (mut nodes, mut known, mut multiples) = (vec![None], HashMap::new(), BTreeMap::new());
            for &leaf in &leaves {
                let form = expansion.form(leaf)?;
                if form.keys().all(Vec::is_empty) {
                    multiples.insert(leaf, (0, form.into_values().next().unwrap_or_else(Rational::zero)));
                    continue;
                }
                let (factor, rest) = expansion.algebra.split(&form)?;
                let (summand, unit) = known.entry(expansion.algebra.place(rest)?).or_insert_with(|| {
                    nodes.push(Some(leaf));
                    (nodes.len() - 1, factor.clone())
                });
                multiples.insert(leaf, (*summand, factor / &*unit));
            }
            let budget = &mut expansion.algebra.budget;
            let gather = |row: &Row| {
                row.iter().try_fold(Row::new(), |mut sum, (leaf, weight)| {
                    let (summand, factor) = multiples.get(leaf)?;
                    add_entry(&mut sum, *summand, product(weight, factor, budget)?, budget).map(|()| sum)
                })
            };
            Some(Self { tape, nodes, rows: by_node.iter().map(gather).collect::<Option<_>>()? })
        })
    }

    /// A tape with each summand as an output.
    pub fn each(&self) -> Option<Tape> {
        self.combined(&(0..self.nodes.len()).map(|summand| vec![(summand, Rational::one())]).collect::<Vec<_>>())
    }

    /// A tape with one output: this combination of the formulas.
    pub fn weighted(&self, weights: &Row) -> Option<Tape> {
        let (mut sum, mut budget) = (Row::new(), budget_for(self.tape));
        weights.iter().try_for_each(|(&j, weight)| add_scaled(&mut sum, weight, self.rows.get(j)?, &mut budget))?;
        self.combined(&[sum.into_iter().collect()])
    }

    /// A tape of sums in the given order, with each coefficient rounded once. `None` if no double can hold one.
    pub fn combined(&self, rows: &[Vec<(usize, Rational)>]) -> Option<Tape> {
        let (mut nodes, mut constants, mut outputs) =
            (self.tape.nodes.clone(), self.tape.constants.clone(), Vec::new());
        let mut push = |node| {
            nodes.push(node);
            nodes.len() - 1
        };
        for row in rows {
            let mut sum = None;
            for (summand, coefficient) in row {
                let value = Some(rational::rounded(coefficient)).filter(|value| value.is_normal())?;
                let factor = push(constants.node(value, Some(coefficient.clone())));
                let term =
                    self.nodes[*summand].map_or(factor, |node| push(Node::Apply(Operation::Multiply, [factor, node])));
                sum = Some(sum.map_or(term, |sum| push(Node::Apply(Operation::Add, [sum, term]))));
            }
            outputs.push(sum.unwrap_or_else(|| push(Node::Constant(0, Meaning::Decimal))));
        }
        Tape::new(&nodes, &constants, &outputs, 0..usize::MAX).ok()
    }
}
