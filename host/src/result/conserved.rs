//! Conserved totals, in words.

use crate::numerals::rounded;
use crate::problem::Problem;
use crate::run::HeldTotal;
use serde::Serialize;

/// A remark names this many totals, and this many characters of each. The JSON result has them all.
const MOST_NAMED: usize = 8;
const LONGEST: usize = 100;
const DIGITS: usize = 9;

#[derive(Serialize)]
pub struct Conserved {
    text: String,
    /// `exact` if algebra shows it, and otherwise `stated` or `observed`.
    evidence: &'static str,
    #[serde(flatten)]
    total: HeldTotal,
}

impl Conserved {
    pub fn new(place: usize, total: HeldTotal, problem: &Problem) -> Self {
        let evidence = problem.totals.evidence(place);
        let mut text = String::new();
        for (name, &factor) in problem.names.iter().zip(&total.coefficients).filter(|(_, factor)| **factor != 0.0) {
            text += match (text.is_empty(), factor < 0.0) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            let size = rounded(factor.abs(), DIGITS);
            text += &if size == "1" { name.clone() } else { format!("{size}*{name}") };
        }
        let text = format!("{text} = {}", rounded(total.value, DIGITS));
        Self { text, evidence, total }
    }

    fn shortened(&self) -> String {
        match self.text.char_indices().nth(LONGEST) {
            Some((end, _)) => format!("{}… = {}", &self.text[..end], rounded(self.total.value, DIGITS)),
            None => self.text.clone(),
        }
    }
}

pub fn remark(totals: &[Conserved], is_noisy: bool) -> Option<String> {
    let mut named: Vec<String> = totals.iter().take(MOST_NAMED).map(Conserved::shortened).collect();
    named.extend((totals.len() > MOST_NAMED).then(|| format!("and {} more", totals.len() - MOST_NAMED)));
    let is_observed = totals.iter().any(|total| total.evidence == "observed");
    let caveat = match (is_observed, is_noisy) {
        (true, true) => {
            " They held within the noise, which can hide a slow term or a leak. The errors do not allow for that, so check them."
        }
        (true, false) => " They held in every answer, which is no proof.",
        (false, _) => "",
    };
    (!named.is_empty()).then(|| format!("Conserved, and held at the start's values: {}.{caveat}", named.join("; ")))
}
