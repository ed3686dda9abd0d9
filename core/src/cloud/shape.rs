//! The cloud's noise and density, and the settings that follow from them.
//!
//! The noise is the median scatter of local Gaussian-process fits around probe points.

use super::{Cloud, CloudSpace, median, quantile};
use crate::error::Error;
use crate::learn::{FitOptions, Samples, fit};
use crate::numerics::distance;
use crate::sample::PatchSize;
use crate::settings::{Sampler, Settings, default_samples, fewest_samples};

/// The probes for noise and density. A median of them is steady.
const PROBES: usize = 15;
/// From this dimension on a fit is slow, and a third of the probes must do.
const SLOW_DIMENSION: usize = 4;
/// Below this fraction of the field's variation, what seems noise is the fit's own error.
const NOISELESS: f64 = 1e-4;
/// Below this fraction of it, noise is too slight to call for larger patches.
const SLIGHT: f64 = 3e-3;
/// A patch takes at most one part in this many of the cloud, or it would curl.
const LEAST_PATCHES: usize = 12;
/// The most samples of a patch, which bounds the time of a fit.
const MOST_SAMPLES: usize = 2048;
/// A gap below this fraction of the cloud's extent is no hole.
const NARROW_GAP: f64 = 0.01;
/// The same between trajectories, which leave wide lanes empty.
const TRAJECTORY_GAP: f64 = 0.125;
/// The first radius is at least this fraction of the extent, so that a dense cloud is crossed in few patches.
const LEAST_RADIUS: f64 = 0.05;

/// What is known of a [`Cloud`] as a whole.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CloudShape {
    pub(super) dimension: usize,
    pub(super) noise: [f64; 2],
    /// A gap this narrow is no hole, however dense the samples around it.
    pub(super) narrow_gap: f64,
    pub(super) samples: usize,
}

impl CloudShape {
    /// The standard deviations of the noise on each coordinate of points and of vectors.
    pub const fn noise(&self) -> [f64; 2] {
        self.noise
    }

    /// The samples in a patch: the k that a search needs.
    pub const fn samples(&self) -> usize {
        self.samples
    }
}

pub(super) const fn noise_samples(m: usize) -> usize {
    3 * default_samples(m) / 2
}

impl Cloud<'_> {
    /// The noise on points and on vectors, and the larger relative to their variation.
    fn measure_noise(&self, shape: &CloudShape, mut space: CloudSpace) -> Option<[f64; 3]> {
        let (n, m, mut scatters, mut count) = (self.n, shape.dimension, [[0.0; PROBES]; 3], 0);
        let size = PatchSize { radius: 0.0, count: noise_samples(m).min(self.len()) };
        for i in self.probes(if m < SLOW_DIMENSION { PROBES } else { PROBES / 3 }) {
            let mut space = space.scope();
            let (patch, mut pool) = (self.select(shape, self.point(i), size, 0, &mut space), space.numbers);
            let [points, vectors] = [self.points, self.vectors].map(|rows| &*self.gather(rows, patch, &mut pool));
            let samples = Samples { n, points, vectors, energies: pool.zeros(patch.len()) };
            let Some(fit) =
                (patch.len() >= fewest_samples(m)).then(|| fit(samples, m, FitOptions::PLAIN, pool)).flatten()
            else {
                continue;
            };
            let root = libm::sqrt(fit.nugget);
            scatters[0][count] = fit.point_scatter / libm::sqrt((n - m).max(1) as f64);
            scatters[1][count] = root * fit.amplitude / libm::sqrt(m as f64);
            scatters[2][count] =
                (root * fit.relative_amplitude).max(fit.point_scatter / self.reach(patch, self.point(i)));
            count += 1;
        }
        (count > 0).then(|| scatters.map(|mut each| quantile(&mut each[..count], 0.5)))
    }

    /// Measures the cloud as a manifold of this dimension. It also fills the settings that follow from the data, unless
    /// they are given: the samples in a patch, the first radius and the noise.
    ///
    /// # Errors
    /// If the points are too few or too flat for the dimension, a number is not finite, or the space is short.
    pub fn shape(&self, dimension: usize, settings: &mut Settings, mut space: CloudSpace) -> Result<CloudShape, Error> {
        self.check_dimension(dimension)?;
        self.check_numbers()?;
        self.check_space(&space, 0)?;
        let (usual, blank) =
            (default_samples(dimension), CloudShape { dimension, noise: [0.0; 2], narrow_gap: 0.0, samples: 0 });
        let [points, vectors, relative] = self.measure_noise(&blank, space.scope()).ok_or(Error::FlatSamples)?;
        let wanted = match relative {
            ..NOISELESS => noise_samples(dimension),
            ..SLIGHT => 4 * usual,
            _ => 8 * usual,
        };
        let samples = settings
            .samples
            .unwrap_or(wanted.min(self.len() / LEAST_PATCHES).clamp(usual, MOST_SAMPLES))
            .min(self.len());
        let mut radii = [0.0; PROBES];
        for (radius, center) in radii.iter_mut().zip(self.probes(PROBES).map(|i| self.point(i))) {
            *radius = self
                .reach(self.nearest(center, samples.max(2), &mut space.indices.scope(), space.numbers.scope()), center);
        }
        let radius = quantile(&mut radii, 0.5);
        let pairs = self.probes(2 * PROBES).zip(self.probes(4 * PROBES).skip(2 * PROBES));
        let extent = median(pairs.map(|(i, j)| distance(self.point(i), self.point(j))), 2 * PROBES, space.numbers);
        let narrow_gap = extent * if self.is_trajectories { TRAJECTORY_GAP } else { NARROW_GAP };
        let noise = settings.noise.unwrap_or([points, vectors]);
        settings.radius = settings.radius.or(Some(radius.max(LEAST_RADIUS * extent)));
        settings.noise = settings.noise.or(Some(if relative > NOISELESS { noise } else { [0.0; 2] }));
        (settings.samples, settings.sampler) = (Some(samples), Sampler::Cloud);
        Ok(CloudShape { dimension, noise, narrow_gap, samples })
    }
}
