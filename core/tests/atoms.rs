//! The interface for atoms, on four Lennard-Jones atoms whose tetrahedron has the energy −6.

#[path = "common/systems.rs"]
#[allow(dead_code, reason = "only one system is used")]
mod systems;

use staycourse_core::atoms::{AtomSearch, AtomSet, Measurement, Task};
use staycourse_core::{Ending, Error, Event, Evidence, Settings};

const GUESS: [f64; 12] = [0.05, 0.57, 0.03, 0.07, -0.51, -0.03, 1.0, 0.0, 0.2, -0.96, 0.0, 0.24];
const ARGON: AtomSet = AtomSet::new(&[18; 4], &GUESS);

type Search = AtomSearch<Vec<f64>>;

fn begin(atoms: &AtomSet, task: Task, filling: f64) -> Result<Search, Error> {
    let mut settings = Settings::new();
    (settings.unstable, settings.tolerance) = (Some(0), Some(1e-5));
    AtomSearch::new(vec![filling; task.storage_len(atoms)?], atoms, &task, &settings)
}

/// Declines the first request for which `stops` holds. Returns each energy, with whether its index was measured.
fn finish(search: &mut Search, stops: fn(&Search) -> bool) -> (Vec<(f64, bool)>, Ending) {
    let (mut found, mut forces) = (Vec::new(), [0.0; 12]);
    loop {
        match search.step() {
            Event::NeedField if stops(search) => search.decline().unwrap(),
            Event::NeedField => {
                let energy = systems::lennard_jones(search.positions(), &mut forces);
                search.tell(energy, &forces).unwrap();
            }
            Event::Found => {
                let equilibrium = search.equilibrium().unwrap();
                let is_measured = matches!(equilibrium.evidence(), Evidence::Vibrational { is_measured: true, .. });
                found.push((equilibrium.energy().unwrap(), is_measured));
            }
            Event::Ended(ending) => return (found, ending),
            _ => {}
        }
    }
}

#[test]
fn a_landscape_ends_at_its_capacity_whatever_its_storage_held() {
    let digests = [0.0, f64::NAN].map(|filling| {
        let mut search = begin(&ARGON.with_fixed_atoms(&[1]), Task::explore(2), filling).unwrap();
        let (found, ending) = finish(&mut search, |_| false);
        assert!(found.len() == 2 && ending == Ending::Capacity && (found[0].0 + 6.0).abs() < 1e-9, "{found:?}");
        assert_eq!(search.revise(&Settings::new()), Err(Error::NotAsked));
        search.digest()
    });
    assert_eq!(digests[0], digests[1]);
}

#[test]
fn a_point_whose_measurement_is_declined_is_still_reported() {
    let mut search = begin(&ARGON, Task::solve().verifying(true), 0.0).unwrap();
    let (found, ending) = finish(&mut search, |search| search.measurement() == Some(Measurement::Hessian));
    assert!(matches!(found[..], [(energy, false)] if (energy + 6.0).abs() < 1e-9) && ending == Ending::Declined);
    search.verify().unwrap();
    assert_eq!(finish(&mut search, |_| false), (vec![(found[0].0, true)], Ending::Found));
}

#[test]
fn mistakes_are_refused() {
    let refusal = |atoms: AtomSet, task: Task| begin(&atoms, task, 0.0).err().unwrap().to_string();
    let faults = [
        (AtomSet::new(&[], &[]), "from 1 to 2000"),
        (AtomSet::new(&[18, 97], &GUESS[..6]), "atom 2 is no element"),
        (AtomSet::new(&[18], &GUESS[..3]), "no atom can move"),
        (AtomSet::new(&[18; 3], &GUESS), "positions has 12 numbers"),
        (ARGON.with_masses(&[1.0, 0.0, 1.0, 1.0]), "masses must be positive"),
        (ARGON.with_lattice(&[[9.0, 0.0, 0.0], [18.0, 0.0, 0.0]]), "independent"),
        (ARGON.with_lattice(&[[9.0, 0.0, 0.0]; 5]), "independent"),
        (ARGON.with_fixed_atoms(&[4]), "atoms that exist"),
        (ARGON.with_fixed_atoms(&[0, 1, 2, 3]), "no atom can move"),
        (ARGON.with_fixed_directions(&[(0, [0.0; 3])]), "not 0"),
        (ARGON.with_fixed_modes(&[1.0; 13]), "modes has 13 numbers"),
        (ARGON.with_fixed_atoms(&[0, 2]).with_fixed_bonds(&[[0, 2]], &[3.0]), "atoms 1 and 3"),
    ];
    for (atoms, words) in faults {
        assert!(refusal(atoms, Task::solve()).contains(words), "{words}");
    }
    assert!(refusal(ARGON, Task::solve().heading(&[0.0; 12])).contains("must move a free atom"));
    assert!(refusal(ARGON, Task::explore(0)).contains("capacity"));
    let short = vec![0.0; Task::solve().storage_len(&ARGON).unwrap() - 1];
    let refused = AtomSearch::new(short, &ARGON, &Task::solve(), &Settings::new()).err();
    assert!(matches!(refused, Some(Error::Length { name: "storage", .. })));

    let mut search = begin(&ARGON.with_fixed_atoms(&[0]), Task::solve(), 0.0).unwrap();
    assert_eq!([search.tell(0.0, &GUESS), search.verify(), search.descend()], [Err(Error::NotAsked); 3]);
    assert_eq!(search.tell_at(&GUESS.map(|x| x + 1.0), 0.0, &GUESS), Err(Error::OffManifold));
}
