//! The names that flow solvers and PIV programs give to the axes of space, and to the velocity along each.

use crate::input::table::heading::Heading;
use crate::input::table::labels::{Flag, without_unit};
use crate::input::table::layout::Layout;
use crate::input::table::names::plain;

const AXES: [[&str; 2]; 3] = [["x", "u"], ["y", "v"], ["z", "w"]];
/// Written before or after the axis.
const POSITIONS: [&str; 6] = ["", "coordinate", "coord", "position", "pos", "points"];
const VELOCITIES: [&str; 4] = ["velocity", "vel", "u", "v"];
const AVERAGES: [&str; 3] = ["mean", "avg", "ave"];

/// A column for each of x, y and z.
pub type Axes = [Option<usize>; 3];

/// A name without its unit, or the scale that makes it dimensionless, as in `x/D`.
fn stem(name: &str) -> String {
    plain(without_unit(name).split('/').next().unwrap_or_default())
}

fn joins(name: &str, words: &[&str], axis: &str) -> bool {
    [name.strip_prefix(axis), name.strip_suffix(axis)].into_iter().flatten().any(|word| words.contains(&word))
}

/// The one column whose name suits each axis. `None` if two suit the same.
fn find(heading: &Heading, suits: impl Fn(&str, [&str; 2]) -> bool) -> Option<Axes> {
    let mut axes = [None; 3];
    for column in 0..heading.names.len() {
        if let Some(axis) = AXES.iter().position(|&letters| suits(&stem(heading.name(column)), letters)) {
            axes[axis].replace(column).is_none().then_some(())?;
        }
    }
    Some(axes)
}

pub fn positions(heading: &Heading) -> Axes {
    find(heading, |name, [axis, _]| joins(name, &POSITIONS, axis)).unwrap_or_default()
}

/// `U` comes before `Ux` and its like, which beside it are more often derivatives.
pub fn velocities(heading: &Heading) -> Axes {
    let by_letter = find(heading, |name, [_, letter]| joins(name, &["", "velocity", "vel"], letter));
    let by_axis = || find(heading, |name, [axis, _]| joins(name, &VELOCITIES, axis));
    let averaged = || find(heading, |name, [_, letter]| joins(name, &AVERAGES, letter));
    // A lone `U` or `V` may be the speed.
    let has_several = |axes: &Axes| axes.iter().flatten().count() > 1;
    [by_letter, by_axis(), averaged()].into_iter().flatten().find(has_several).or_else(by_axis).unwrap_or_default()
}

/// The columns that are named as flags.
pub fn flags(heading: &Heading) -> Vec<(usize, Flag)> {
    (0..heading.names.len()).filter_map(|column| Some((column, heading.flag(column)?))).collect()
}

/// A field on a mesh. An axis without a component must be constant.
pub fn mesh(format: &'static str, positions: Axes, components: Axes) -> Layout {
    let mut layout = Layout { format: Some(format), is_mesh: true, ..Layout::default() };
    let has_field = positions.iter().zip(components).any(|(position, part)| position.and(part).is_some());
    for (position, component) in positions.into_iter().zip(components) {
        match (position, component) {
            (Some(position), None) if has_field => layout.constant.push(position),
            (Some(position), component) => {
                layout.points.push(position);
                layout.vectors.extend(component);
            }
            (None, component) => layout.across = layout.across.or(component),
        }
    }
    layout
}
