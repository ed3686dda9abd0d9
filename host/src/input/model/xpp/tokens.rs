//! Splits one of XPPAUT's formulas into numbers, names and operators.

use crate::failure::excerpt;
use crate::input::formula::number_len;

/// Longer ones come before those that they begin with.
const OPERATORS: [&str; 17] =
    ["**", "<=", ">=", "==", "!=", "+", "-", "*", "/", "^", "<", ">", "&", "|", "(", ")", ","];

#[derive(Clone, PartialEq)]
pub enum Token {
    Number(f64),
    /// In lower case. The counter of a sum is `i'`.
    Name(String),
    Operator(&'static str),
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') && text.chars().all(is_in_name)
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

pub fn tokens(text: &str) -> Result<Vec<Token>, String> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let (token, len) = if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_len(rest)];
            let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
            (Token::Number(value.ok_or_else(|| format!("`{}` is not a finite number", excerpt(digits)))?), digits.len())
        } else if is_in_name(first) {
            let len = rest.find(|c| !is_in_name(c)).unwrap_or(rest.len());
            let len = len + usize::from(rest[..len].eq_ignore_ascii_case("i") && rest[len..].starts_with('\''));
            (Token::Name(rest[..len].to_ascii_lowercase()), len)
        } else {
            let operator = OPERATORS.into_iter().find(|operator| rest.starts_with(operator));
            let operator = operator.ok_or_else(|| match first {
                '{' => "an integral over the past is not supported".to_owned(),
                _ => format!("unexpected `{}`", first.escape_debug()),
            })?;
            (Token::Operator(if operator == "**" { "^" } else { operator }), operator.len())
        };
        tokens.push(token);
        rest = rest[len..].trim_start();
    }
    Ok(tokens)
}
