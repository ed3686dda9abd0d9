//! The CSV of ParaView. It writes the components of an array as `U:0`, or from the spreadsheet as `U_0`, and the
//! coordinates as the array `Points`.

use super::axes::{self, Axes};
use crate::input::table::heading::Heading;
use crate::input::table::labels::Flag;
use crate::input::table::layout::Layout;
use crate::input::table::names::plain;
use crate::input::table::statement::Statement;

const VELOCITIES: [&str; 5] = ["u", "v", "vel", "velocity", "velocities"];
/// Parts of the names of arrays that filters add, and that move nothing.
const DERIVED: [&str; 8] = ["normal", "vorticity", "grad", "coord", "center", "rgb", "color", "displ"];
/// The writer puts these before all arrays when it saves several times in one file.
const CLOCKS: [&str; 2] = ["TimeStep", "Time"];

/// The arrays of two or three components. Tensors have more.
fn arrays(heading: &Heading) -> Vec<(&str, Axes)> {
    let array = |first: usize| {
        let prefix = heading.name(first).strip_suffix('0')?;
        let [x, y, z, more] = [0, 1, 2, 3].map(|component| heading.position(&format!("{prefix}{component}")));
        (y.is_some() && more.is_none()).then_some((prefix.strip_suffix([':', '_'])?, [x, y, z]))
    };
    (0..heading.names.len()).filter_map(array).collect()
}

pub fn state(heading: &Heading, _: &Layout) -> Option<Statement> {
    heading.position("Points:0").or(heading.position("Points_0"))?;
    let (points, others): (Vec<_>, Vec<_>) = arrays(heading).into_iter().partition(|(name, _)| *name == "Points");
    let among = |test: fn(&str) -> bool| -> Vec<Axes> {
        others.iter().filter(|(name, _)| test(&plain(name))).map(|&(_, axes)| axes).collect()
    };
    let (named, scalars) = (among(|name| VELOCITIES.contains(&name)), axes::velocities(heading));
    let field = match (&named[..], &among(|name| !DERIVED.iter().any(|part| name.contains(part)))[..]) {
        ([only], _) => *only,
        ([], _) if scalars.iter().flatten().count() > 1 => scalars,
        ([], [only]) => *only,
        _ => [None; 3],
    };
    let mut layout = axes::mesh("ParaView", points.first()?.1, field);
    // An array named `mask` or `flag` may as well mark the fluid.
    layout.flags = axes::flags(heading);
    layout.flags.retain(|(_, flag)| matches!(flag, Flag::PositiveIsGood | Flag::ZeroIsBad));
    layout.snapshot = heading.position(CLOCKS[0]).or(heading.position(CLOCKS[1]).filter(|&column| column == 0));
    layout.energy = heading.energy();
    let choices: Vec<String> = others.iter().map(|(_, axes)| heading.list(axes.iter().flatten().copied())).collect();
    let lack = if choices.is_empty() {
        "it holds no array of vectors; pick --set columns.vectors=… or --set columns.energy=…".to_owned()
    } else {
        format!("the names do not say which array is the field; pick --set columns.vectors={}", choices.join(" or "))
    };
    Some(Statement { layout, lack })
}
