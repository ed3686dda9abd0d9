//! Prints keys as a problem file that people can edit.

use toml::{Table, Value};

/// These tables come first.
const ORDER: [&str; 4] = ["define", "field", "start", "stop"];
/// The arrays with an item for each variable.
const BY_VARIABLE: [&str; 4] = ["components", "map", "point", "bounds"];

fn entry(key: &str, value: &Value, variables: &[Value]) -> String {
    let is_bare = key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let shown = |value: &Value| match value {
        Value::Float(number) if number.is_finite() => format!("{number:?}"),
        _ => value.to_string(),
    };
    let value = match value.as_array().filter(|items| BY_VARIABLE.contains(&key) && items.len() == variables.len()) {
        Some(items) => {
            let name = |name: &Value| crate::failure::excerpt(name.as_str().unwrap_or_default());
            let lines = items
                .iter()
                .zip(variables)
                .map(|(item, variable)| format!("    {}, # {}\n", shown(item), name(variable)));
            format!("[\n{}]", lines.collect::<String>())
        }
        None => shown(value),
    };
    format!("{} = {value}\n", if is_bare { key.to_owned() } else { Value::from(key).to_string() })
}

pub fn problem_file(keys: &Table) -> String {
    let variables = keys.get("variables").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
    let mut text: String =
        keys.iter().filter(|(_, value)| !value.is_table()).map(|(key, value)| entry(key, value, &[])).collect();
    let mut tables: Vec<_> = keys.iter().filter_map(|(name, value)| Some((name, value.as_table()?))).collect();
    tables.sort_by_key(|(name, _)| ORDER.iter().position(|known| known == name).unwrap_or(ORDER.len()));
    for (name, table) in tables {
        // Numbers, which people change, stand before formulas.
        let (formulas, others): (Vec<_>, Vec<_>) = table.iter().partition(|(_, value)| value.is_str());
        text += &format!("\n[{name}]\n");
        text.extend(others.into_iter().chain(formulas).map(|(key, value)| entry(key, value, variables)));
    }
    text
}
