//! Numbers as people write them.

/// Between these sizes, a number is no longer without an exponent.
const LEAST_PLAIN: f64 = 1e-4;
const MOST_PLAIN: f64 = 1e7;
/// A number to this many significant digits, with an exponent only where it is shorter.
pub fn rounded(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.saturating_sub(1));
    let value = scientific.parse::<f64>().unwrap_or(value) + 0.0;
    if value == 0.0 || (LEAST_PLAIN..MOST_PLAIN).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
