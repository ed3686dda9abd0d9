//! The `key=value` pairs in the comment line of extended XYZ.

/// A string in quotes at the start of `text`, without its escapes, and what follows it.
fn quoted(text: &str) -> Option<(String, &str)> {
    let mut characters = text.chars();
    let (quote, mut string) = (characters.next().filter(|c| matches!(c, '"' | '\''))?, String::new());
    loop {
        match characters.next()? {
            '\\' => string.push(characters.next().map(|c| if c == 'n' { '\n' } else { c })?),
            c if c == quote => return Some((string, characters.as_str())),
            c => string.push(c),
        }
    }
}

/// A string in quotes, or else a bare one up to the first character that `ends` it and has no backslash.
fn string(text: &str, ends: impl Fn(char) -> bool) -> (String, &str) {
    quoted(text).unwrap_or_else(|| {
        let (mut string, mut rest) = (String::new(), text.chars());
        while let Some(c) = rest.clone().next().filter(|&c| !ends(c)) {
            rest.next();
            string.push(if c == '\\' { rest.next().unwrap_or(c) } else { c });
        }
        (string, rest.as_str())
    })
}

/// The items of an array in brackets or braces, row after row with blanks between them, and what follows it.
fn array(text: &str) -> Option<(String, &str)> {
    let (mut items, mut rest, mut depth) = (Vec::new(), text.strip_prefix(['[', '{'])?, 1);
    let is_gap = |c: char| c.is_whitespace() || c == ',';
    while depth > 0 {
        rest = rest.trim_start_matches(is_gap);
        match rest.chars().next()? {
            '[' | '{' => (rest, depth) = (&rest[1..], depth + 1),
            ']' | '}' => (rest, depth) = (&rest[1..], depth - 1),
            _ => {
                let item;
                (item, rest) = string(rest, |c| is_gap(c) || "[]{}".contains(c));
                items.push(item);
            }
        }
    }
    Some((items.join(" "), rest))
}

/// A key, and what follows its `=` if it has one.
fn key(text: &str) -> (String, Result<&str, &str>) {
    let (key, rest) = string(text, |c| c.is_whitespace() || c == '=');
    (key, rest.trim_start().strip_prefix('=').ok_or(rest))
}

/// The line may be any comment, so a word without a value is passed over, and a quote that is not closed is a letter.
pub fn read(line: &str) -> Vec<(String, String)> {
    let (mut pairs, mut rest) = (Vec::new(), line);
    while !rest.trim_start().is_empty() {
        rest = match key(rest.trim_start()) {
            (_, Err(after)) => after,
            // ASE writes an empty text as nothing, so the next key follows the blank.
            (_, Ok(after)) if after.starts_with(char::is_whitespace) && key(after.trim_start()).1.is_ok() => after,
            (name, Ok(after)) => {
                let after = after.trim_start();
                let (value, after) = array(after).unwrap_or_else(|| string(after, char::is_whitespace));
                pairs.push((name, value));
                after
            }
        };
    }
    pairs
}

/// A text as one value.
pub fn written(text: &str) -> String {
    if !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "+-._:".contains(c)) {
        return text.to_owned();
    }
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace(['\n', '\r'], "\\n"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    #[test]
    fn each_form_of_the_specification_is_read() {
        let cases: [(&str, &[(&str, &str)]); _] = [
            ("a=[[1, 2], [3, 4]] b = [T, F]", &[("a", "1 2 3 4"), ("b", "T F")]),
            (r#""a b"=1 "pbc"={T T F}"#, &[("a b", "1"), ("pbc", "T T F")]),
            (r#"a="say \"pbc=F\" \\" b='1 2'"#, &[("a", r#"say "pbc=F" \"#), ("b", "1 2")]),
            (r#"a=["x]", "spin=2"] "charge=1" c=u=v"#, &[("a", "x] spin=2"), ("c", "u=v")]),
            (r#"a="1\n2" b=x\ y"#, &[("a", "1\n2"), ("b", "x y")]),
            ("name= charge=1", &[("charge", "1")]),
            ("Ann's 5\" run [old, charge=-1", &[("charge", "-1")]),
        ];
        for (line, pairs) in cases {
            let read = super::read(line);
            assert_eq!(read.iter().map(|(key, value)| (&key[..], &value[..])).collect::<Vec<_>>(), pairs, "{line}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(0), ..Default::default() })]
        #[test]
        fn any_text_stays_one_value(text in r#"[an1é ="'\\\[\]{},\n]{0,12}"#) {
            let line = format!("a={} b=1", super::written(&text));
            prop_assert_eq!(super::read(&line), [("a".into(), text), ("b".into(), "1".into())]);
        }
    }
}
