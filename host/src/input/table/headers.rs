//! The headers of PLUMED, and of Tecplot as TSI's Insight writes it.

use std::f64::consts::PI;

/// The names of `#! FIELDS`, and the period of each that `#! SET` gives a range. The comments have lost their `#`.
pub fn plumed<'a>(comments: impl Iterator<Item = &'a str>) -> Option<(Vec<String>, Vec<Option<f64>>)> {
    let lines: Vec<Vec<&str>> =
        comments.filter_map(|line| Some(line.strip_prefix('!')?.split_whitespace().collect())).collect();
    let names = lines.iter().rev().find_map(|words| words.strip_prefix(&["FIELDS"]))?;
    let setting = |key: String| {
        lines.iter().find_map(|words| words.strip_prefix(&["SET", key.as_str()]).and(words.get(2))).copied()
    };
    let number = |text: &str| match text.strip_suffix("pi").map(|factor| factor.trim_end_matches('*')) {
        Some("" | "+") => Some(PI),
        Some("-") => Some(-PI),
        Some(factor) => factor.parse().ok().map(|factor: f64| factor * PI),
        None => text.parse().ok(),
    };
    let period = |name: &&str| {
        let [low, high] = ["min", "max"].map(|end| setting(format!("{end}_{name}")).and_then(number));
        Some(high? - low?).filter(|period| {
            period.is_normal() && *period > 0.0 && setting(format!("periodic_{name}")) != Some("false")
        })
    };
    Some((names.iter().map(|&name| name.to_owned()).collect(), names.iter().map(period).collect()))
}

/// The quoted names after `VARIABLES=`.
pub fn tecplot(line: &str) -> Option<Vec<String>> {
    let (_, list) = line.split_once("VARIABLES")?;
    let pieces: Vec<&str> = list.trim_start().strip_prefix('=')?.split('"').collect();
    let named = pieces.chunks_exact(2).take_while(|pair| pair[0].trim_matches([' ', ',', '\t']).is_empty());
    Some(named.map(|pair| pair[1].to_owned()).collect())
}
