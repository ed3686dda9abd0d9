//! A simulator that keeps its own loop and static storage, and answers a search's requests.
//!
//! It finds a saddle of the potential xyz on a sphere that the search knows only through samples.

use staycourse_core::{Error, Event, Fixed, Search, Settings, Start, System};
use std::sync::Mutex;

const N: usize = 3;
const K: usize = 64;
type Storage = Fixed<N, 2, K>;

// Firmware would use its own kind of cell.
static STORAGE: Mutex<Storage> = Mutex::new(Storage::new());

/// Moves the center at random, returns to the sphere, and takes the force there.
fn simulate(center: &[f64], radius: f64, seed: &mut u32) -> ([f64; N], [f64; N]) {
    let p: [f64; N] = std::array::from_fn(|a| {
        *seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        center[a] + radius * (f64::from(*seed) / 2_147_483_648.0 - 1.0)
    });
    let p = p.map(|x| x / (p[0] * p[0] + p[1] * p[1] + p[2] * p[2]).sqrt());
    (p, [-p[1] * p[2], -p[2] * p[0], -p[0] * p[1]])
}

/// Runs the search, and hands each line of the result to `print`.
pub fn run(mut print: impl FnMut(String)) -> Result<(), Error> {
    let mut storage = STORAGE.lock().expect("nothing else uses it");
    let mut search = Search::new(&mut *storage, Storage::SIZES);
    search.start(&System::SAMPLED, &Settings::new(), &Start::at(&[0.96, 0.2, 0.2]).heading(&[0.0, -1.0, -1.0]))?;

    loop {
        // One bounded piece of work. The simulator's own tick could go beside it.
        match (search.step(&System::SAMPLED), search.request(), search.equilibrium()) {
            (Event::NeedSamples, Some(request), _) => {
                let (mut points, mut forces, mut seed, count) =
                    ([[0.0; N]; K], [[0.0; N]; K], request.seed, request.count);
                for i in 0..count {
                    (points[i], forces[i]) = simulate(request.center, request.radius, &mut seed);
                }
                search.tell_samples(points[..count].as_flattened(), forces[..count].as_flattened(), None)?;
            }
            (Event::Found, _, Some(found)) => {
                print(format!("x = {:.6}, with {} unstable direction", found.point()[0], found.unstable()))
            }
            (Event::Ended(ending), ..) => {
                print(format!("{}, digest {:016x}", ending.status(), search.digest()));
                return Ok(());
            }
            _ => {}
        }
    }
}

fn main() -> Result<(), Error> {
    run(|line| println!("{line}"))
}
