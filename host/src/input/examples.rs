//! The bundled problem files.

use crate::failure::{Failure, Outcome, excerpt, suggestion};

macro_rules! bundle {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../problems/", $name, ".toml")))),*] };
}

const EXAMPLES: &[(&str, &str)] = bundle!(
    "autocatalator",
    "fitzhugh-nagumo",
    "kinase-switch",
    "lorenz",
    "muller-brown-plane",
    "muller-brown-pseudosphere",
    "muller-brown-sphere",
    "pendulum",
    "ricker-competition",
    "slow-manifold",
    "xyz-atlas",
    "xyz-sphere"
);

/// One problem file, or the list of all with the first sentence of each.
pub fn text(name: Option<&str>) -> Outcome<String> {
    let Some(name) = name else {
        let summary = |text: &'static str| text.trim_start_matches("# ").split(['.', '\n']).next().unwrap_or_default();
        return Ok(EXAMPLES.iter().map(|(name, text)| format!("{name:27}{}\n", summary(text))).collect());
    };
    let found = EXAMPLES.iter().find(|(known, _)| *known == name.trim_end_matches(".toml"));
    found.map(|(_, text)| (*text).to_owned()).ok_or_else(|| {
        let hint = suggestion(name, EXAMPLES.iter().map(|(name, _)| *name));
        Failure::Input(format!("there is no example `{}`{hint} (`staycourse example` lists them)", excerpt(name)))
    })
}
