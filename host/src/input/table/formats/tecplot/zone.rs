//! One zone: its mesh, and the values of each variable on it.

use super::mesh::Mesh;
use super::parameters::{Origin, Parameters};
use std::rc::Rc;

/// Where the packing is not stated, the values come variable by variable if neighbouring ones differ by less than this
/// fraction of what those a row apart do. Point by point they differ more, or for scattered points as much.
const BLOCK_ROUGHNESS: f64 = 0.75;

#[derive(Clone, Default)]
struct Variable {
    /// Empty if it is passive.
    values: Rc<[f64]>,
    is_centered: bool,
}

pub struct Zone {
    pub time: Option<f64>,
    pub mesh: Mesh,
    variables: Vec<Variable>,
    /// The nodes that it states, if it has another number of rows.
    pub miscounted: Option<usize>,
}

/// The numbers that follow the line of a zone.
#[derive(Default)]
pub struct Data {
    pub values: Vec<f64>,
    /// How many are on the first line.
    pub first_line: usize,
}

/// Old versions take points by default and new ones blocks, so the numbers must say. `has_rows` if the first line holds
/// one of each variable.
fn looks_like_blocks(values: &[f64], width: usize, has_rows: bool) -> Result<bool, String> {
    let roughness = |lag: usize| -> f64 {
        let steps = values.iter().zip(values.iter().skip(lag)).map(|(a, b)| (a - b).abs());
        steps.filter(|step| step.is_finite()).sum()
    };
    let [near, far] = [1, width].map(roughness);
    let is_block = near < BLOCK_ROUGHNESS * far;
    let is_clear = is_block || has_rows || width < 2 || far <= BLOCK_ROUGHNESS * near;
    is_clear
        .then_some(is_block)
        .ok_or_else(|| "its packing is unclear; add DATAPACKING=POINT or BLOCK to its line".into())
}

fn source(earlier: &[Zone], number: Option<usize>) -> Result<&Zone, String> {
    let number = number.unwrap_or(earlier.len());
    earlier
        .get(number.wrapping_sub(1))
        .ok_or_else(|| format!("it shares with zone {number}, which does not come before it"))
}

impl Zone {
    pub fn new(parameters: &Parameters, data: &Data, width: usize, earlier: &[Self]) -> Result<Self, String> {
        let (origins, element, values) = (parameters.origins(width)?, parameters.element()?, &data.values[..]);
        let [nodal, centered] =
            [Origin::Nodes, Origin::Cells].map(|origin| origins.iter().filter(|&&other| other == origin).count());
        let shared_mesh = parameters.shared_elements()?.map(|zone| source(earlier, zone)).transpose()?;
        // Rows of points say for themselves how many they are.
        let has_rows = centered == 0 && parameters.is_block() != Some(true) && data.first_line == nodal;
        let rows = values.len().checked_div(nodal).filter(|rows| has_rows && rows * nodal == values.len());
        let mut miscounted = None;
        let mut mesh = match (shared_mesh, element) {
            (Some(zone), _) => zone.mesh.clone(),
            (None, Some(element)) => {
                let nodes = parameters.count(&["NODES", "N", "I"])?.ok_or("it does not state its NODES")?;
                let rest = values.len().saturating_sub(nodes.saturating_mul(nodal));
                let listed = element.nodes.filter(|_| centered == 0).map(|each| rest / each);
                let cells =
                    parameters.count(&["ELEMENTS", "E", "J"])?.or(listed).ok_or("it does not state its ELEMENTS")?;
                Mesh::Elements { dimension: element.dimension, nodes, cells, corners: Rc::default() }
            }
            (None, None) => {
                let sizes = [parameters.count(&["I"])?, parameters.count(&["J"])?, parameters.count(&["K"])?];
                let stated = Mesh::Ordered(sizes.map(|size| size.unwrap_or(1).max(1)));
                let is_stated = sizes.iter().any(Option::is_some);
                match rows {
                    Some(rows) if rows != stated.counts()[0] => {
                        miscounted = is_stated.then(|| stated.counts()[0]);
                        Mesh::Ordered([rows, 1, 1])
                    }
                    None if !is_stated => {
                        return Err(format!("it states no size, and its rows do not have {nodal} values each"));
                    }
                    _ => stated,
                }
            }
        };
        let [nodes, cells] = mesh.counts();
        let needed = nodes.saturating_mul(nodal).saturating_add(cells.saturating_mul(centered));
        let own_elements = element.filter(|_| shared_mesh.is_none());
        if values.len() < needed || (values.len() > needed && own_elements.is_none() && !parameters.has_neighbours()) {
            return Err(format!("its size and its variables need {needed} values, but it has {}", values.len()));
        }
        let (mut values, list) = values.split_at(needed);
        if let Some(element) = own_elements {
            mesh = Mesh::connect(element, [nodes, cells], list, parameters)?;
        }
        let is_block =
            centered > 0 || parameters.is_block().map_or_else(|| looks_like_blocks(values, nodal, has_rows), Ok)?;
        let (mut variables, mut place) = (Vec::new(), 0..);
        for (i, origin) in origins.into_iter().enumerate() {
            let is_centered = origin == Origin::Cells;
            let variable = match origin {
                Origin::Passive => Variable::default(),
                Origin::Shared(zone) => source(earlier, zone)?.variables[i].clone(),
                _ if is_block => {
                    let block = values.split_off(..if is_centered { cells } else { nodes }).unwrap_or_default();
                    Variable { values: block.into(), is_centered }
                }
                _ => {
                    let column = values.iter().skip(place.next().unwrap_or_default()).step_by(nodal);
                    Variable { values: column.copied().collect(), is_centered }
                }
            };
            if ![0, if variable.is_centered { cells } else { nodes }].contains(&variable.values.len()) {
                return Err(format!("it shares variable {} with a zone of another size", i + 1));
            }
            variables.push(variable);
        }
        if variables.iter().all(|variable| variable.values.is_empty()) {
            return Err("it has no values".into());
        }
        Ok(Self { time: parameters.time(), mesh, variables, miscounted })
    }

    /// The least and the greatest value of a variable.
    pub fn range(&self, variable: usize) -> [f64; 2] {
        let values = || self.variables[variable].values.iter().copied();
        [f64::min, f64::max].map(|extreme| values().reduce(extreme).unwrap_or_default())
    }

    pub fn has_centered(&self, variables: &[usize]) -> bool {
        variables.iter().any(|&variable| self.variables[variable].is_centered)
    }

    /// The values of these variables: at the centers of the cells if any is given there, or else at the nodes.
    pub fn columns(&self, variables: &[usize]) -> Vec<Rc<[f64]>> {
        let at_centers = self.has_centered(variables);
        let column = |&variable: &usize| match &self.variables[variable] {
            Variable { values, .. } if values.is_empty() => {
                vec![0.0; self.mesh.counts()[usize::from(at_centers)]].into()
            }
            Variable { values, is_centered: false } if at_centers => self.mesh.at_centers(values).into(),
            Variable { values, .. } => values.clone(),
        };
        variables.iter().map(column).collect()
    }
}
