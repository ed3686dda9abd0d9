//! Splits a formula into numbers, names and symbols.

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(char),
    End,
}

/// Where a byte offset lies, for a message.
pub fn place(text: &str, offset: usize) -> String {
    let before = &text[..offset];
    let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
    match before.matches('\n').count() {
        0 => format!("column {column}"),
        line => format!("line {}, column {column}", line + 1),
    }
}

pub fn number_len(text: &str) -> usize {
    let digits = |from: usize, also: char| {
        text[from..].find(|c: char| !c.is_ascii_digit() && c != also).map_or(text.len(), |len| from + len)
    };
    let mantissa = digits(0, '.');
    let Some(rest) = text[mantissa..].strip_prefix(['e', 'E']) else { return mantissa };
    let exponent = mantissa + 1 + usize::from(rest.starts_with(['+', '-']));
    Some(digits(exponent, '0')).filter(|&end| end > exponent).unwrap_or(mantissa)
}

/// Each token with its byte offset. The last is `End`.
pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, usize)>, String> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let offset = text.len() - rest.len();
        let (token, len) = match first {
            '0'..='9' | '.' => {
                let digits = &rest[..number_len(rest)];
                let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
                (
                    Token::Number(value.ok_or_else(|| format!("{}: not a finite number", place(text, offset)))?),
                    digits.len(),
                )
            }
            _ if first.is_alphabetic() || first == '_' => {
                let len = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
                (Token::Name(&rest[..len]), len)
            }
            '*' if rest.starts_with("**") => (Token::Symbol('^'), 2),
            '<' | '>' | '=' | '!' if rest[1..].starts_with('=') => (
                Token::Symbol(match first {
                    '<' => '≤',
                    '>' => '≥',
                    '!' => '≠',
                    _ => '=',
                }),
                2,
            ),
            '<' | '>' | '≤' | '≥' | '≠' => (Token::Symbol(first), first.len_utf8()),
            '=' => return Err(format!("{}: unexpected `=`; a comparison needs `==`", place(text, offset))),
            '−' => (Token::Symbol('-'), first.len_utf8()),
            '·' | '×' => (Token::Symbol('*'), first.len_utf8()),
            '+' | '-' | '*' | '/' | '^' | '(' | ')' | ',' => (Token::Symbol(first), 1),
            _ => return Err(format!("{}: unexpected `{}`", place(text, offset), first.escape_debug())),
        };
        tokens.push((token, offset));
        rest = rest[len..].trim_start();
    }
    tokens.push((Token::End, text.trim_end().len()));
    Ok(tokens)
}
