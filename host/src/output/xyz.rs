//! Geometries as extended XYZ.

use crate::input::pairs::written;
use crate::problem::Molecule;
use crate::result::Findings;

fn frame(molecule: &Molecule, positions: &[f64], facts: &str) -> String {
    let (atoms, flag) = (&molecule.atoms, |truth: bool| if truth { "T" } else { "F" });
    let words = |numbers: &[f64]| numbers.iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(" ");
    let lattice = (atoms.cell != [[0.0; 3]; 3]).then(|| format!("Lattice=\"{}\"", words(atoms.cell.as_flattened())));
    let masks = if atoms.planes.is_empty() { usize::from(!atoms.fixed.is_empty()) } else { 3 };
    let mut properties = "species:S:1:pos:R:3".to_owned();
    properties.extend((masks > 0).then(|| format!(":move_mask:L:{masks}")));
    properties.extend((!atoms.masses.is_empty()).then_some(":masses:R:1"));
    properties.extend(atoms.columns.iter().map(|(heading, _)| format!(":{heading}")));
    let properties = format!("Properties={}", written(&properties));
    let info =
        atoms.info.iter().filter_map(|pair| pair.split_once('=')).map(|(key, text)| format!("{key}={}", written(text)));
    let periodic = format!("pbc=\"{}\"", atoms.periodic.map(flag).join(" "));
    let comment: Vec<String> =
        lattice.into_iter().chain([properties, facts.to_owned(), periodic]).chain(info).collect();
    let line = |(atom, (symbol, position)): (usize, (&str, &[f64]))| {
        let is_held = |axis: usize| {
            atoms.fixed.contains(&atom) || atoms.planes.contains(&(atom, std::array::from_fn(|a| f64::from(a == axis))))
        };
        let rest =
            (0..masks).map(|axis| flag(!is_held(axis)).to_owned()).chain(atoms.masses.get(atom).map(f64::to_string));
        let rest = rest.chain(atoms.columns.iter().filter_map(|(_, column)| column.get(atom).cloned()));
        rest.fold(format!("{symbol:2} {}", words(position)), |line, word| line + " " + &word) + "\n"
    };
    let lines: String = atoms.symbols().zip(positions.chunks_exact(3)).enumerate().map(line).collect();
    format!("{}\n{}\n{lines}", atoms.numbers.len(), comment.join(" "))
}

fn energy(energy: Option<f64>) -> String {
    energy.map(|energy| format!("energy={energy:?}")).unwrap_or_default()
}

pub fn equilibria(findings: &Findings, molecule: &Molecule) -> String {
    let frames = findings.equilibria.iter().map(|found| {
        let index = found.vibrations.as_ref().map_or("", |vibrations| vibrations.index);
        frame(
            molecule,
            &found.point,
            &format!("{} kind={} unstable={} index={index}", energy(found.energy), found.kind, found.unstable),
        )
    });
    frames.collect()
}

pub fn path(findings: &Findings, molecule: &Molecule) -> String {
    findings
        .paths
        .iter()
        .flat_map(|path| &path.points)
        .map(|place| frame(molecule, &place.point, &energy(place.energy)))
        .collect()
}
