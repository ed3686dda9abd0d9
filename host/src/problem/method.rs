//! How a table becomes a field, as the user asked for it.

use crate::failure::{Outcome, say};
use crate::input::formula::Formulas;
use crate::input::keys::{Keys, choice, finite};
use staycourse_core::data::{Method, Options};

pub const KEY: &str = "data.method";
/// Whoever gives these means charts. A limit on the search is not among them, since it must not change the estimate.
const CHART_KEYS: [&str; 2] = ["charts", "step.scheme"];

/// The keys of `[data]`.
#[derive(Clone, Copy)]
pub struct Treatment {
    /// That of a fit, or `None` for charts.
    pub method: Option<Method>,
    /// The fraction of a window that the next one on a grid shares.
    pub overlap: Option<f64>,
}

impl Treatment {
    pub fn read(keys: &Keys, formulas: &mut Formulas) -> Outcome<Self> {
        use Method::{Automatic, Persistence, Regression};
        let methods = [
            ("auto", Some(Automatic)),
            ("regression", Some(Regression)),
            ("persistence", Some(Persistence)),
            ("charts", None),
        ];
        let overlap = keys.read("data.overlap", |value| match finite(value, formulas)? {
            overlap @ 0.0..=Options::MOST_OVERLAP => Ok(overlap),
            _ => Err(format!("must be a fraction from 0 to {}, such as 0.5 for 50%", Options::MOST_OVERLAP)),
        })?;
        Ok(Self { method: keys.read(KEY, |value| choice(value, &methods))?.unwrap_or(Some(Automatic)), overlap })
    }

    /// Settles what does not depend on how the points lie. `Automatic` is left where a fit is still to be tried.
    pub fn settle(&mut self, keys: &Keys, is_computed: bool, has_vectors: bool) -> Outcome<()> {
        let fault = |cause: &str| Err(keys.fault(KEY, cause));
        match self.method {
            Some(Method::Regression | Method::Persistence) if is_computed => {
                return fault("must be `charts`, since the field is computed and not measured");
            }
            None if !is_computed && !has_vectors => {
                return fault("charts need vectors, and not energies alone");
            }
            Some(Method::Persistence) if has_vectors => {
                return fault("persistence needs energies alone; pick them with `columns.points` and `columns.energy`");
            }
            Some(Method::Automatic) if is_computed => self.method = None,
            Some(Method::Automatic) if has_vectors => {
                if let Some(key) = CHART_KEYS.into_iter().find(|key| keys.get(key).is_some()) {
                    say(format_args!("note: `{key}` is given, so the method is charts; {KEY} chooses another"));
                    self.method = None;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
