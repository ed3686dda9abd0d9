//! Looks the rows over before a fit: which are wrong, and which errors they share.

use super::frame::Frame;
use super::landscape::Landscape;
use super::lattice::Lattice;
use super::rounding::Rounding;
use super::rows::Rows;
use crate::failure::{Outcome, say};
use crate::input::{Job, Records};
use crate::problem::method::{Method, Treatment};
use staycourse_core::internals::{Quantity, Texture};

/// Zero vectors are what DaVis writes under a mask. A true one is as well known from its neighbours.
fn without_zero_vectors(rows: Rows) -> Rows {
    let is_given =
        |&row: &usize| rows.quantity != Quantity::Vectors || rows.values(row).iter().any(|&value| value != 0.0);
    let count = (0..rows.len()).filter(is_given).count();
    if count < rows.len() {
        say(format_args!("note: {} vectors are exactly 0, as under a mask, and are skipped", rows.len() - count));
    }
    rows.select((0..rows.len()).filter(is_given))
}

/// The rows that can be used, and what they have in common.
pub struct Screened {
    pub rows: Rows,
    pub wrong: usize,
    pub is_noisy: bool,
    pub rounding: Vec<f64>,
    /// That of an energy on a grid that does not resolve it, and whether it stands alone, without a regression.
    pub landscape: Option<(Landscape, bool)>,
}

impl Screened {
    /// For measured vectors or energies. The steps of paths share their errors in other ways.
    pub fn new(mut rows: Rows, records: &Records, frame: &Frame, treatment: Treatment, job: &Job) -> Outcome<Self> {
        let mut rounding = Rounding::new(records);
        rows.shared.rounding = rounding.working(frame);
        let mobilities = if let Quantity::Energy(mobilities) = rows.quantity { Some(mobilities) } else { None };
        let given = without_zero_vectors(rows).indexed();
        let (mut rows, mut is_noisy) = given.screened(job.threads)?;
        let (mut wrong, mut landscape) = (given.rows.len() - rows.len(), None);
        // In a terrain, a sharp peak looks like a wrong row. They are told apart only where noise shows.
        let lattice = match mobilities {
            Some(_) => Lattice::new(&given.rows),
            None => Lattice::new(&rows).or_else(|| Lattice::turned(&rows)),
        };
        if let Some(lattice) = lattice {
            rounding.spare_polynomials(&lattice, frame);
            rows.shared.rounding = rounding.working(frame);
            let noise =
                lattice.noise(&rows.shared.rounding, mobilities.is_some(), records.is_terrain, treatment.overlap);
            if noise.sharing() > 1.0 {
                (rows.shared.rows, rows.shared.variances, is_noisy) = (noise.sharing(), noise.variances, true);
            }
            let is_alone = match (treatment.method, noise.texture) {
                (Method::Persistence, _) | (Method::Automatic, Texture::Rough) => Some(true),
                (Method::Automatic, Texture::Noisy) => Some(false),
                _ => None,
            };
            landscape = mobilities.zip(is_alone).filter(|_| frame.dimension() <= 2).map(|(mobilities, is_alone)| {
                let lattice = (!is_alone).then(|| Lattice::new(&rows)).flatten().unwrap_or(lattice);
                (Landscape::new(lattice, noise, rows.shared.rounding[0], mobilities), is_alone)
            });
        } else if let Some(overlap) = treatment.overlap {
            rows.shared.rows = libm::pow(1.0 - overlap, -(frame.dimension() as f64));
        }
        if let Some((_, true)) = landscape {
            wrong = 0;
        }
        Ok(Self { rows, wrong, is_noisy, rounding: rounding.steps(), landscape })
    }

    pub fn of_steps(given: Rows, is_diffusive: bool, job: &Job) -> Outcome<Self> {
        let before = given.len();
        let (rows, is_noisy) = if is_diffusive { (given, true) } else { given.indexed().screened(job.threads)? };
        Ok(Self { wrong: before - rows.len(), rows, is_noisy, rounding: Vec::new(), landscape: None })
    }
}
