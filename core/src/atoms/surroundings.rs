//! What a search has learned of the forces that act on the atoms as a whole.

use super::structure::Structure;
use crate::error::Error;
use crate::numerics::{LARGEST, Pool};
use core::fmt;
use heapless::Vec;

/// There are three ways to shift and three to turn.
pub(super) const MOTIONS: usize = 6;

/// Room for those of a field, and for one more for each motion that a probe holds.
pub(super) type Wrenches = Vec<[f64; MOTIONS], { 2 * MOTIONS }>;

/// The part of the forces that would move the atoms as a whole, and that no such motion removes. A search tests the
/// forces without it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Drift {
    /// There is none.
    #[default]
    None,
    /// A net force that is the same everywhere, as on an ion in a uniform field.
    Force,
    /// A net force and torque that do not change the energy, as from a calculator's grid.
    ForceAndTorque,
}

/// What a search has learned of a field around the atoms. Keep it to spare a later search the same force calls.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surroundings {
    pub(super) wrenches: Wrenches,
    pub(super) drift: Drift,
    pub(super) tolerance: Option<f64>,
}

impl Surroundings {
    /// From the three parts of an earlier one.
    ///
    /// # Errors
    /// If there are more than six wrenches, or a number is out of range.
    pub fn new(wrenches: &[[f64; 6]], drift: Drift, tolerance: Option<f64>) -> Result<Self, Error> {
        Error::check_numbers("wrenches", wrenches.as_flattened(), MOTIONS * wrenches.len().min(MOTIONS))?;
        Error::unless(tolerance.is_none_or(|force| force > 0.0 && force <= LARGEST), "tolerance", "must be positive")?;
        Ok(Self { wrenches: wrenches.iter().copied().collect(), drift, tolerance })
    }

    /// Net forces, each followed by its torque about the origin, that the field can exert. A rigid motion on which one
    /// of them does work is searched like a change of shape, and counts in the index.
    pub fn wrenches(&self) -> &[[f64; 6]] {
        &self.wrenches
    }

    /// What is left out of the forces.
    pub fn drift(&self) -> Drift {
        self.drift
    }

    /// The largest force at rest, in a field that is too weak for the tolerance that was asked for.
    pub fn tolerance(&self) -> Option<f64> {
        self.tolerance
    }
}

/// Why a drift is left out, with its largest force on an atom.
#[derive(Clone, Copy)]
pub(super) struct Warning(pub Drift, pub f64);

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self(Drift::Force, force) => write!(
                f,
                "a net force of {force:.2e} eV/Å on each atom stays the same wherever the atoms are moved, so the \
                 forces never vanish; the search holds the atoms' centroid, and tests the forces without their mean"
            ),
            Self(_, force) => write!(
                f,
                "a net force and torque of up to {force:.2e} eV/Å on an atom do not change the energy, and are taken \
                 for an error of the calculator; the search tests the forces without them"
            ),
        }
    }
}

impl<'a> Structure<'a> {
    pub fn within(self, surroundings: &'a Surroundings) -> Self {
        Self { wrenches: &surroundings.wrenches, drift: surroundings.drift, ..self }
    }

    /// Its wrenches with every torque added, under which only shifts are free.
    pub fn wrenches_without_turns(&self) -> Wrenches {
        let torques = (3..MOTIONS).map(|axis| core::array::from_fn(|i| f64::from(i == axis)));
        self.wrenches.iter().copied().chain(torques).collect()
    }

    /// Takes from forces any drift, and what the constraints bear. False if they are not finite.
    pub fn constrain(&self, x: &[f64], forces: &mut [f64], mut pool: Pool) -> bool {
        if !forces.iter().all(|force| force.abs() <= LARGEST) {
            return false;
        }
        match self.drift {
            Drift::None => {}
            Drift::Force => {
                Structure { wrenches: &self.wrenches_without_turns(), ..*self }.remove_rigid(x, forces, pool.scope())
            }
            Drift::ForceAndTorque => self.remove_rigid(x, forces, pool.scope()),
        }
        self.held(x, &mut pool).reject(forces);
        true
    }
}
