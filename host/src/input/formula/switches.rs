//! Where formulas change their behaviour: at the zeros of what a gate, a clamp or a narrow peak depends on.

use super::operation::{Operation, unary_name};
use super::{Node, Tape};

/// The functions that are flat or straight on a side of 0.
const SWITCHING: &[&str] = &["abs", "sign", "heaviside", "floor", "ceil", "exp", "tanh", "sech", "erf", "erfc"];

/// Two nodes whose difference switches a function, or twice one node that does so alone.
#[derive(Clone, Copy)]
pub struct Switch([usize; 2]);

impl Tape {
    pub fn switches(&self) -> Vec<Switch> {
        let switch = |node: &Node| match *node {
            Node::Apply(Operation::Min | Operation::Max | Operation::Compare(_), operands) => Some(Switch(operands)),
            Node::Apply(Operation::Unary(row), operands) if SWITCHING.contains(&unary_name(row)) => {
                Some(Switch(operands))
            }
            _ => None,
        };
        self.nodes.iter().filter_map(switch).collect()
    }

    /// The one formula whose sign throws a switch.
    pub fn trigger(&self, Switch([a, b]): Switch) -> Option<Self> {
        let mut nodes = self.nodes[..=a.max(b)].to_vec();
        nodes.extend((a != b).then_some(Node::Apply(Operation::Subtract, [a, b])));
        Self::new(&nodes, &self.constants, &[nodes.len() - 1], 0..usize::MAX).ok()
    }
}
