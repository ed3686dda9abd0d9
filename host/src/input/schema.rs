//! Every key of a problem file: those that describe the problem, and the core's settings.

use staycourse_core::options::Declaration;

/// Stands for any name that the user chooses.
pub const ANY: &str = "NAME";

/// The keys that are no setting of the core, with their meanings in Markdown.
const DESCRIPTIVE: &[(&str, &str)] = &[
    ("variables", "Names of the n ambient coordinates. Optional if no formula uses them."),
    ("define.NAME", "A constant or a subexpression. Definitions may use one another in any order."),
    ("scales.NAME", "A variable's [typical size](models.md#units). It is found if it is not given."),
    ("periods.NAME", "The variable or column is an [angle](models.md#angles), or otherwise repeats with this period."),
    ("field.potential", "An energy E. The field is minus its gradient on the manifold."),
    (
        "field.components",
        "Or n components, which are projected on the manifold. Give no formulas if a cloud or a simulator has the field.",
    ),
    (
        "field.map",
        "Or n formulas for the next state of a [map](models.md#maps). `true` says that a simulator answers with the next state.",
    ),
    (
        "field.algebraic",
        "The variables whose component is an [equation 0 = g](models.md#algebraic-equations), and no rate.",
    ),
    (
        "field.encoding",
        "`base64` has the points of each request [packed](large-systems.md#the-protocol), which is quicker for long vectors. The default is `decimal`.",
    ),
    ("field.bursts", "`true` says that the simulator only runs short, noisy [bursts](bursts.md)."),
    ("field.pieces", "Into how many requests a round of bursts is cut. By default each has two bursts."),
    (
        "manifold.constraints",
        "A level set: formulas that vanish on it. Without any of this table, the manifold is flat space.",
    ),
    (
        "manifold.coordinates",
        "The m names of a parameterization or an atlas. The field may use those of a parameterization.",
    ),
    ("manifold.embedding", "A parameterization: n formulas in those names."),
    (
        "manifold.atlas",
        "Several charts, each a table with an `embedding` and its `inverse`. Each step uses the one with the smallest coordinates. See `staycourse example xyz-atlas`.",
    ),
    ("manifold.points", "A [point cloud](point-clouds.md), relative to the problem file."),
    (
        "manifold.dimension",
        "Alone: an unknown manifold, sampled by a simulator or by relaxation. With a cloud it replaces the estimate.",
    ),
    (
        "manifold.rigid",
        "The coordinates are x, y and z of each particle, and rigid motions do not count. For [bursts and trajectories](bursts.md#molecules).",
    ),
    ("manifold.euler_characteristic", "`explore` compares its index sum with it."),
    ("columns.points", "A cloud's columns of coordinates, by name or by number from 1."),
    ("columns.vectors", "Its columns of vector components."),
    ("columns.energy", "Its column of energies."),
    ("columns.time", "Its column of times along trajectories."),
    ("columns.trajectory", "Its column that tells trajectories apart. Their rows may be interleaved."),
    ("columns.zone", "The zone of a [Tecplot file](files.md#tecplot) to read, by number from 1."),
    (
        "columns.delays",
        "`auto` or a count: rebuild the state from this many [delayed copies](point-clouds.md#one-signal) of the columns, the undelayed one among them.",
    ),
    (
        "data.method",
        "`auto` (the default), `regression`, `persistence` or `charts`: [how a table becomes a field](point-clouds.md#methods).",
    ),
    (
        "data.overlap",
        "The fraction by which neighbouring windows of a grid [overlap](point-clouds.md#errors-that-rows-share), such as 0.5. It is measured if it is not given.",
    ),
    (
        "start.point",
        "It is projected on the manifold, and refused if it is more than half a radius of curvature away. `explore` needs none if the bounds are finite. This and the direction may be the name of a `.npy` file, relative to the problem file.",
    ),
    (
        "start.points",
        "Further starts for `explore`, such as states that a simulation visited: an array of points, or the name of a table with one in each row.",
    ),
    ("start.coordinates", "Instead of `point`, on a parameterization."),
    (
        "start.direction",
        "An equilibrium is left along it; anywhere else it picks one of the two ways. By default: the softest direction, or towards falling \\|X\\|.",
    ),
    ("stop.bounds", "`[low, high]` for each coordinate: a [closed box](models.md#bounds). `inf` is allowed."),
    (
        "result.eigenvectors",
        "`true` lists the eigenvectors of a [matrix-free search](large-systems.md) above 100 variables too.",
    ),
    (
        "result.sensitivities",
        "`true` gives the [derivative of each equilibrium](models.md#sensitivities) by each constant in `define`.",
    ),
    (
        "result.variables",
        "The variables that the figure of [`branches`](branches.md) shows. By default, those that change most.",
    ),
    ("model.ignore_events", "`true` goes on without the events of a [model file](model-files.md#what-is-refused)."),
    ("atoms.fixed", "[Atoms](molecules.md) that do not move, by number from 1."),
    ("atoms.bonds", "Pairs of atoms that keep their distance."),
    ("atoms.verify", "Measure the index by differences. By default only `explore` does."),
    ("atoms.descend", "Also find the two minima that the saddle joins."),
    ("explore.capacity", "The most equilibria that `explore` keeps: by default 500, at most 4,096."),
    (
        "explore.boxes",
        "The most boxes that the [proof](explore.md#the-proof) looks at: by default as many as take a second or two. 0 turns it off.",
    ),
    (
        "explore.copies",
        "How many copies of a simulator `explore` may run at once, from 1 (the default) to 8, and at most `--threads` if that is given. For bursts up to 256, in every command.",
    ),
];

/// Each key as its table, which is empty at the top level, and its name.
pub fn keys() -> impl Iterator<Item = (&'static str, &'static str)> {
    let keys = DESCRIPTIVE.iter().map(|(key, _)| *key).chain(Declaration::all().map(Declaration::key));
    keys.map(|key| key.split_once('.').unwrap_or(("", key)))
}

pub fn names_in(table: &str) -> impl Iterator<Item = &'static str> {
    keys().filter(move |(known, _)| *known == table).map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::DESCRIPTIVE;
    use staycourse_core::options::{Declaration, Type};

    fn row(declaration: &Declaration) -> String {
        let values = match declaration.value_type() {
            Type::Pair(_) => "two numbers".into(),
            Type::Whole => "a whole number".into(),
            Type::Truth => "true or false".into(),
            Type::Choice(words) => words.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", "),
            _ => "a number".into(),
        };
        format!("| `{}` | {values} | {} | {} |\n", declaration.key(), declaration.default(), declaration.meaning())
    }

    /// `RENEW=1` rewrites them.
    #[test]
    fn the_tables_of_the_manual_are_current() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/problem-file.md");
        let described: String = DESCRIPTIVE.iter().map(|(key, meaning)| format!("| `{key}` | {meaning} |\n")).collect();
        let tables = [
            ("| Key | Meaning |\n|---|---|\n", described),
            ("| Key | Values | Default | Meaning |\n|---|---|---|---|\n", Declaration::all().map(row).collect()),
        ];
        let manual = std::fs::read_to_string(path).unwrap();
        let current = tables.iter().fold(manual.clone(), |manual, (head, rows)| {
            let (before, rest) = manual.split_once(head).unwrap();
            format!("{before}{head}{rows}\n{}", rest.split_once("\n\n").unwrap().1)
        });
        if std::env::var_os("RENEW").is_some() {
            std::fs::write(path, current).unwrap();
        } else {
            assert_eq!(manual, current);
        }
    }
}
