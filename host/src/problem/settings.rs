//! Between the keys of a problem and the core's settings.

use super::keys::{Keys, choice, finite, list, whole};
use crate::failure::{Failure, Outcome};
use crate::formula::Formulas;
use staycourse_core::{Derivatives, Error, Learner, Lifting, Pushforward, Sampler, Scheme, Settings};

pub fn read(keys: &Keys, formulas: &mut Formulas) -> Outcome<Settings> {
    let mut settings = Settings::new();
    for (key, setting) in [
        ("charts.radius", &mut settings.radius),
        ("charts.temperature", &mut settings.temperature),
        ("step.length", &mut settings.step_length),
        ("stop.tolerance", &mut settings.tolerance),
        ("stop.length", &mut settings.max_length),
        ("stop.energy", &mut settings.max_energy),
    ] {
        *setting = keys.read(key, |value| finite(value, formulas))?;
    }
    fn pick<T: Copy>(keys: &Keys, key: &str, setting: &mut T, choices: &[(&str, T)]) -> Outcome<()> {
        *setting = keys.read(key, |value| choice(value, choices))?.unwrap_or(*setting);
        Ok(())
    }
    let learners = [("exact", Learner::Exact), ("diffusion-maps", Learner::DiffusionMaps), ("pca", Learner::Pca)];
    pick(keys, "charts.learner", &mut settings.learner, &learners)?;
    let samplers = [("ball", Sampler::Ball), ("metropolis", Sampler::Metropolis), ("relaxation", Sampler::Relaxation)];
    pick(keys, "charts.sampler", &mut settings.sampler, &samplers)?;
    let pushforwards =
        [("projection", Pushforward::Projection), ("jacobian", Pushforward::Jacobian), ("pairs", Pushforward::Pairs)];
    pick(keys, "charts.pushforward", &mut settings.pushforward, &pushforwards)?;
    pick(
        keys,
        "charts.lifting",
        &mut settings.lifting,
        &[("process", Lifting::Process), ("umbrella", Lifting::Umbrella)],
    )?;
    let derivatives = [("secant", Derivatives::Secant), ("differences", Derivatives::Differences)];
    pick(keys, "charts.derivatives", &mut settings.derivatives, &derivatives)?;
    pick(keys, "step.scheme", &mut settings.scheme, &[("adaptive", Scheme::Adaptive), ("paper", Scheme::Paper)])?;
    settings.noise = keys.read("charts.noise", |value| {
        list(value, |item| finite(item, formulas))?
            .try_into()
            .map_err(|_| "needs two numbers: the noise on points, and on vectors".to_owned())
    })?;
    settings.seed = keys.read("seed", whole)?.unwrap_or(0);
    settings.samples = keys.read("charts.samples", whole)?;
    settings.equilibria = keys.read("stop.equilibria", whole)?.unwrap_or(1);
    settings.unstable = keys.read("stop.unstable", whole)?;
    settings.max_evaluations = keys.read("stop.evaluations", whole)?;
    settings.max_steps = keys.read("stop.steps", whole)?;
    Ok(settings)
}

/// A refusal of the core, with the key that it is about.
pub fn explain(keys: &Keys, error: Error) -> Failure {
    let start = if keys.get("start.coordinates").is_some() { "start.coordinates" } else { "start.point" };
    let key = |name: &str| match name {
        "start" => start.to_owned(),
        "coordinates" | "direction" => format!("start.{name}"),
        "dimension" => "manifold.dimension".to_owned(),
        "scheme" | "step_length" => format!("step.{}", name.trim_start_matches("step_")),
        "equilibria" | "unstable" | "tolerance" | "bounds" | "max_length" | "max_energy" => {
            format!("stop.{}", name.trim_start_matches("max_"))
        }
        _ => format!("charts.{name}"),
    };
    match error {
        Error::Setting { name, rule, .. } => keys.fault(&key(name), rule),
        Error::Length { name, .. } | Error::NotFinite { name, .. } => keys.fault(&key(name), error),
        Error::SampleCount { fewest, .. } => {
            keys.fault("charts.samples", format_args!("must be at least {fewest} in this dimension"))
        }
        _ => keys.fault(start, error),
    }
}
