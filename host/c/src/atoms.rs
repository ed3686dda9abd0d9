//! Molecules and solids. Their search stands behind the same handle, and is asked and told by the same calls.

use crate::codes::*;
use crate::handle::{Message, Refusal, Shape, StaycourseSearch, allocate, array, guard, needed, write};
use staycourse_core::atoms::{AtomSearch, AtomSet, MOST_ATOMS, Task};
use staycourse_core::{Ending, Error, Event, Evidence, Sizes};

#[derive(Clone, Default)]
pub(crate) struct Atoms {
    numbers: Vec<usize>,
    masses: Vec<f64>,
    lattice: Vec<[f64; 3]>,
    fixed: Vec<usize>,
    bonds: Vec<[usize; 2]>,
    lengths: Vec<f64>,
    /// For the next start.
    pub verifies: Option<bool>,
    pub descends: bool,
    pub search: Option<AtomSearch<Vec<f64>>>,
    /// Of the search that is running: its kind, whether the saddle's minima are still to be sought, and its last event.
    pub explores: bool,
    is_to_descend: bool,
    event: Option<Event>,
}

impl Atoms {
    /// A warning goes to the message.
    pub fn step(&mut self, message: &mut Message) -> Event {
        let Some(search) = &mut self.search else { return Event::Ended(Ending::NotStarted) };
        if self.is_to_descend && search.equilibrium().is_some_and(|found| found.unstable() == 1) {
            self.is_to_descend = search.descend().is_err();
        }
        let event = *self.event.insert(search.step());
        search.take_warning().into_iter().for_each(|warning| message.set(&warning.to_string()));
        event
    }

    /// Empty unless a request is open.
    pub fn request(&self) -> &[f64] {
        self.search.as_ref().filter(|_| self.event == Some(Event::NeedField)).map_or(&[], AtomSearch::positions)
    }

    fn answer(&mut self, answer: impl FnOnce(&mut AtomSearch<Vec<f64>>) -> Result<(), Error>) -> Result<(), Error> {
        answer(self.search.as_mut().ok_or(Error::NotAsked)?).map(|()| self.event = None)
    }

    pub fn tell(&mut self, energy: f64, forces: &[f64], may_be_undefined: bool) -> Result<(), Refusal> {
        if !(may_be_undefined || forces.iter().chain([&energy]).all(|number| number.is_finite())) {
            return Err(Refusal(STAYCOURSE_NOT_FINITE, "the energy or a force is not finite".into()));
        }
        Ok(self.answer(|search| search.tell(energy, forces))?)
    }

    pub fn decline(&mut self) -> Result<(), Error> {
        self.answer(AtomSearch::decline)
    }
}

impl StaycourseSearch {
    fn atoms(&mut self) -> Result<&mut Atoms, Refusal> {
        let refusal = || Refusal(STAYCOURSE_OUT_OF_TURN, "this search was not made by staycourse_new_atoms".into());
        self.atoms.as_deref_mut().ok_or_else(refusal)
    }

    pub(crate) fn begin_atoms(&mut self, positions: &[f64], task: Task, explores: bool) -> Result<(), Refusal> {
        let (model, settings) = (self.model, self.settings);
        let is_plain = self.variables.are_plain() && model.field.is_none() && !model.is_map;
        self.status = c"";
        self.message.set("");
        let atoms = self.atoms()?;
        (atoms.search, atoms.event) = (None, None);
        if !is_plain || matches!(model.shape, Shape::LevelSet(_)) {
            let cause = "bounds, periods, scales, totals, maps and callbacks have no meaning for atoms";
            return Err(Refusal(STAYCOURSE_BAD_SETTING, cause.into()));
        }
        let set = AtomSet::new(&atoms.numbers, positions)
            .with_masses(&atoms.masses)
            .with_lattice(&atoms.lattice)
            .with_fixed_atoms(&atoms.fixed)
            .with_fixed_bonds(&atoms.bonds, &atoms.lengths);
        let task = atoms.verifies.map_or(task, |verifies| task.verifying(verifies));
        atoms.search = Some(AtomSearch::new(allocate(task.storage_len(&set)?)?, &set, &task, &settings)?);
        (atoms.explores, atoms.is_to_descend) = (explores, atoms.descends && !explores);
        Ok(())
    }
}

/// Makes a search for minima and saddles of up to 2000 atoms with these atomic numbers. Both n and m are three times
/// their count, points are positions in angstrom, and vectors are forces in eV per angstrom, told with their energy.
/// `staycourse_solve` seeks a saddle, or with "stop.unstable" at 0 a minimum. `staycourse_start` first climbs along its
/// direction. `staycourse_explore` maps minima and saddles: read each at its `STAYCOURSE_FOUND`, and count them in that
/// order for `staycourse_connections`. `STAYCOURSE_RESTARTED` begins a new path, and voids nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_new_atoms(
    numbers: *const i32,
    numbers_len: usize,
    search: Option<&mut *mut StaycourseSearch>,
) -> i32 {
    let Some(search) = search else { return STAYCOURSE_NULL_POINTER };
    *search = std::ptr::null_mut();
    if !(1..=MOST_ATOMS).contains(&numbers_len) {
        return STAYCOURSE_BAD_SETTING;
    }
    // SAFETY: the caller's promise is passed on.
    let Ok(Some(numbers)) = (unsafe { array("numbers", numbers, numbers_len, numbers_len) }) else {
        return STAYCOURSE_NULL_POINTER;
    };
    // A start refuses a number that is no element, and can say which.
    let numbers = numbers.iter().map(|&number| number.try_into().unwrap_or(0)).collect();
    let (n, atoms) = (3 * numbers_len, Some(Box::new(Atoms { numbers, ..Atoms::default() })));
    let handle = StaycourseSearch { atoms, ..StaycourseSearch::new(n, n, Sizes::new(n, n, 0), Vec::new()) };
    *search = Box::into_raw(Box::new(handle));
    STAYCOURSE_OK
}

/// Sets the mass of each atom for the next start, in daltons. A null pointer restores the standard atomic weights.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_masses(
    search: Option<&mut StaycourseSearch>,
    masses: *const f64,
    masses_len: usize,
) -> i32 {
    guard(search, |handle| {
        let atoms = handle.atoms()?;
        // SAFETY: the caller's promise is passed on.
        atoms.masses = unsafe { array("masses", masses, masses_len, atoms.numbers.len()) }?.unwrap_or_default().into();
        Ok(())
    })
}

/// Sets one, two or three vectors along which the atoms repeat, for the next start. A null pointer removes them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_lattice(
    search: Option<&mut StaycourseSearch>,
    lattice: *const f64,
    lattice_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let lattice = unsafe { array("lattice", lattice, lattice_len, 3 * (lattice_len / 3).min(3)) }?;
        handle.atoms()?.lattice = lattice.unwrap_or_default().as_chunks().0.into();
        Ok(())
    })
}

/// Sets the atoms that do not move, counted from 0, for the next start. A null pointer frees them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_fixed_atoms(
    search: Option<&mut StaycourseSearch>,
    fixed: *const usize,
    fixed_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        handle.atoms()?.fixed = unsafe { array("fixed", fixed, fixed_len, fixed_len) }?.unwrap_or_default().into();
        Ok(())
    })
}

/// Sets the bonds that keep their length, for the next start: two atoms for each, counted from 0, and one length. With
/// null `lengths` they keep those of the start. Null `bonds` frees them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_fixed_bonds(
    search: Option<&mut StaycourseSearch>,
    bonds: *const usize,
    bonds_len: usize,
    lengths: *const f64,
    lengths_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let bonds = unsafe { array("bonds", bonds, bonds_len, bonds_len / 2 * 2) }?.unwrap_or_default().as_chunks().0;
        // SAFETY: as above.
        let lengths = unsafe { array("lengths", lengths, lengths_len, bonds.len()) }?.unwrap_or_default();
        let atoms = handle.atoms()?;
        (atoms.bonds, atoms.lengths) = (bonds.into(), lengths.into());
        Ok(())
    })
}

/// Writes the wavenumbers of an equilibrium of atoms in 1/cm, lowest first, with imaginary ones negative: as many as
/// `staycourse_eigenvalue_count` gives. `is_measured` is 1 if the Hessian was measured, and 0 if it is an estimate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_frequencies(
    search: Option<&mut StaycourseSearch>,
    frequencies: *mut f64,
    frequencies_len: usize,
    is_measured: Option<&mut i32>,
) -> i32 {
    guard(search, |handle| {
        let Evidence::Vibrational { is_measured: truth, frequencies: found, .. } = handle.equilibrium()?.evidence()
        else {
            return Err(Refusal(STAYCOURSE_OUT_OF_TURN, "only an equilibrium of atoms has frequencies".into()));
        };
        *needed("is_measured", is_measured)? = truth.into();
        // SAFETY: the caller's promise is passed on.
        unsafe { write("frequencies", frequencies, frequencies_len, found) }
    })
}
