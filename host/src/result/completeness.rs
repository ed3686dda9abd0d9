//! Says in words what is proved of a list of equilibria, or else what speaks for its being complete.

use super::{Findings, Landscape};
use crate::numerals::rounded;

/// The variables whose undecided ranges are spelled out.
const MOST_SHOWN: usize = 6;

fn range([low, high]: [f64; 2], name: &str) -> String {
    let [from, to] = [low, high].map(|end| rounded(end, 4));
    if from == to { format!("{name} ≈ {from}") } else { format!("{name} in [{from}, {to}]") }
}

pub fn remarks(findings: &Findings, landscape: &Landscape) -> Vec<String> {
    let (count, sum) = (findings.equilibria.len(), landscape.index_sum);
    let certified = match findings.equilibria.iter().filter(|found| found.certified).count() {
        0 => String::new(),
        all if all == count => " Each is certified: exactly one zero lies within its errors.".to_owned(),
        some => format!(" {some} of {count} are certified: exactly one zero lies within their errors."),
    };
    if landscape.complete {
        return vec![format!("Proved complete: the box holds no other equilibrium.{certified}")];
    }
    let index = match (landscape.euler_characteristic, landscape.missing) {
        (Some(euler), Some(true)) => format!(
            "The index sum is {sum}, but the Euler characteristic is {euler}: at least {} equilibria are missing.",
            sum.abs_diff(euler)
        ),
        (Some(_), Some(false)) => format!(
            "The index sum is {sum}, the Euler characteristic, though pairs of opposite index may still be missing."
        ),
        (Some(_), None) => {
            format!("The index sum is {sum} without the degenerate equilibria, so it cannot be checked.")
        }
        (None, _) => format!("The index sum is {sum}."),
    };
    let quiet = &landscape.since_last_find;
    let evidence = format!(
        "Not proved complete: the last {} searches, with {} of {} evaluations, found nothing new. {index}{certified}",
        quiet.legs, quiet.field_evaluations, findings.work.field_evaluations
    );
    let open = landscape.proof.iter().filter_map(|proof| {
        let sides = proof.undecided.as_ref()?;
        let shown: Vec<String> =
            sides.iter().zip(&findings.variables).take(MOST_SHOWN).map(|(&side, name)| range(side, name)).collect();
        let more = if sides.len() > MOST_SHOWN { ", …" } else { "" };
        let cause = if findings.status != "exhausted" {
            "the run was cut short"
        } else if proof.boxes >= proof.budget {
            "explore.boxes allows it more"
        } else {
            "a pole, a jump, a multiple root or the edge of a formula's domain may lie there"
        };
        Some(format!(
            "After {} boxes the proof leaves undecided only part of {}{more}; {cause}.",
            proof.boxes,
            shown.join(", ")
        ))
    });
    [evidence].into_iter().chain(open).collect()
}
