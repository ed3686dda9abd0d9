//! The starts of the next round.
//!
//! Each is an end of the last round, so it is healed and has the right spread in the fast directions. The ends that are
//! nearest to where starts are wanted are chosen, and only what is then still missing is made up by a shift in the chart.

use super::archive::Archive;
use super::chart::Chart;
use super::frame::Frame;
use super::{AXES, Matrix, Vector};
use crate::numerics::{Pool, Random, symmetric_eigen};

/// Where starts are wanted, in the chart.
pub(super) struct Patch {
    pub middle: Vector,
    /// The standard deviation along slow directions. No direction has more.
    pub width: f64,
    /// The least along the chart's other directions.
    pub thickness: f64,
}

type Place = [f64; AXES];

impl Patch {
    pub const fn thin(middle: Vector, width: f64) -> Self {
        Self { middle, width, thickness: 0.0 }
    }

    pub const fn space(n: usize, size: usize) -> usize {
        (2 * AXES + 1) * size + n
    }

    /// Moves places to the middle, draws them together where they are too wide, and scatters them along directions
    /// that persist.
    fn arrange(&self, places: &mut [Place], chart: &Chart, random: &mut Random) {
        let count = places.len() as f64;
        let mean = |places: &[Place]| places.iter().map(|&place| Vector::from(place)).sum::<Vector>() / count;
        let center = mean(places);
        let offsets = places.iter().map(|&place| Vector::from(place) - center);
        let (mut axes, mut variances) = (offsets.map(|x| x * x.transpose()).sum::<Matrix>() / count, [0.0; AXES]);
        symmetric_eigen(axes.as_mut_slice(), &mut variances, Pool::new(&mut [0.0; 3 * AXES]));
        let persisting = axes.tr_mul(&(chart.map * axes));
        let kept = Vector::from_fn(|j, _| self.width / libm::sqrt(variances[j].max(self.width * self.width)));
        let added = Vector::from_fn(|j, _| {
            let wanted = (self.width * (persisting[(j, j)] * persisting[(j, j)]).min(1.0)).max(self.thickness);
            libm::sqrt((wanted * wanted - variances[j]).max(0.0))
        });
        // That of an even spread. Starts farther out would add more bias to a slope than precision.
        let edge = libm::sqrt(3.0) * self.width;
        for place in places.iter_mut() {
            let mut scatter = Vector::zeros();
            random.normal(scatter.as_mut_slice());
            let own = axes.transpose() * (Vector::from(*place) - center);
            *place = (axes * (own.component_mul(&kept) + scatter.component_mul(&added)).map(|x| x.clamp(-edge, edge)))
                .into();
        }
        let shift = self.middle - mean(places);
        places.iter_mut().for_each(|place| *place = (Vector::from(*place) + shift).into());
    }

    /// Writes the starts of `round` from the ends of the one before.
    pub fn fill(
        &self,
        archive: &mut Archive,
        round: u32,
        frame: &Frame,
        chart: &Chart,
        mut random: Random,
        pool: Pool,
    ) {
        let (size, half) = (archive.size, archive.size / 2);
        let mut pool = pool.within(Self::space(archive.n, size));
        let [ends, places] = [size, half].map(|count| pool.claim(AXES * count).as_chunks_mut::<AXES>().0);
        let (uses, chosen) = (pool.zeros(size), pool.claim(half));
        for (row, burst) in archive.all(round - 1..round).enumerate() {
            if burst.has_ended() { ends[row] = frame.locate(burst.end).into() } else { uses[row] = f64::INFINITY }
        }
        let usable = (0..size).filter(|&row| uses[row] == 0.0).cycle();
        places.iter_mut().zip(usable).for_each(|(place, row)| *place = ends[row]);
        self.arrange(places, chart, &mut random);
        // No end is used twice while another is unused.
        for (place, chosen) in places.iter_mut().zip(&mut *chosen) {
            let cost = |row: usize| (uses[row], (Vector::from(ends[row]) - Vector::from(*place)).norm_squared());
            let row = (1..size).fold(0, |best, row| if cost(row) < cost(best) { row } else { best });
            (uses[row], *place, *chosen) = (uses[row] + 1.0, ends[row], row as f64);
        }
        self.arrange(places, chart, &mut random);
        for (k, (place, row)) in places.iter().zip(chosen.iter().map(|&row| row as usize)).enumerate() {
            let start = archive.restart(round, k, row);
            let end = pool.scope().copy(start);
            frame.shift(start, &(Vector::from(*place) - Vector::from(ends[row])));
            frame.confine_shifted(start, end);
        }
        archive.repeat_starts(round);
    }
}
