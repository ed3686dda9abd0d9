//! Colours the landscape in bands of energy, or of log |X| where there is no energy.

use super::svg::{SMALLEST, Scale, text, vertical_text};
use crate::algebra::quantile;
use crate::numerals::rounded;
use crate::result::Findings;
use crate::run::PlotSample;

/// The bands span these quantiles of the heights, and at least up to the third. The logarithm has no floor at a zero.
const LOWEST: f64 = 0.01;
const HIGHEST: f64 = 0.995;
const LEAST_TOP: f64 = 0.6;
/// In pixels: from the bar to its values and to its name.
const VALUES: f64 = 17.0;
const NAME: f64 = 74.0;
pub const BANDS: usize = 14;
const STOPS: [[f64; 3]; 4] =
    [[74.0, 128.0, 178.0], [137.0, 186.0, 204.0], [204.0, 226.0, 214.0], [248.0, 244.0, 226.0]];

pub struct Shading {
    by_energy: bool,
    low: f64,
    high: f64,
}

pub fn height(speed: f64, energy: Option<f64>) -> f64 {
    energy.unwrap_or_else(|| libm::log10(speed.max(f64::MIN_POSITIVE)))
}

impl Shading {
    /// `None` if there is nothing to shade.
    pub fn new(heights: &[f64], by_energy: bool, findings: &Findings) -> Option<Self> {
        let finite = || heights.iter().copied().filter(|height| height.is_finite());
        let (low, mut high) = (quantile(finite(), if by_energy { 0.0 } else { LOWEST }), quantile(finite(), HIGHEST));
        // Steep walls would leave one band for all that matters.
        let points = findings.paths.iter().flat_map(|path| &path.points).filter_map(|place| place.energy);
        if let Some(top) = points.reduce(f64::max).filter(|&top| by_energy && top > low) {
            high = high.min(top + 0.5 * (top - low)).max(quantile(finite(), LEAST_TOP));
        }
        (high - low > SMALLEST).then_some(Self { by_energy, low, high })
    }

    /// Also returns each sample's height.
    pub fn of_samples(samples: &[PlotSample], findings: &Findings) -> Option<(Self, Vec<f64>)> {
        let by_energy = samples.iter().all(|sample| sample.energy.is_some());
        let heights: Vec<f64> =
            samples.iter().map(|sample| height(sample.speed, sample.energy.filter(|_| by_energy))).collect();
        Self::new(&heights, by_energy, findings).map(|shading| (shading, heights))
    }

    /// The height at which a band begins.
    pub fn floor(&self, band: usize) -> f64 {
        self.low + (self.high - self.low) * band as f64 / BANDS as f64
    }

    pub fn band(&self, height: f64) -> usize {
        (((height - self.low) / (self.high - self.low) * BANDS as f64) as usize).min(BANDS - 1)
    }

    pub fn colour(band: usize) -> String {
        let place = band as f64 / (BANDS - 1) as f64 * (STOPS.len() - 1) as f64;
        let stop = (place as usize).min(STOPS.len() - 2);
        let [r, g, b] =
            [0, 1, 2].map(|i| (STOPS[stop][i] + (place - stop as f64) * (STOPS[stop + 1][i] - STOPS[stop][i])) as u8);
        format!("#{r:02x}{g:02x}{b:02x}")
    }

    pub fn bar(&self, left: f64, pixels: [f64; 2]) -> String {
        let scale = Scale { values: [self.low, self.high], pixels };
        let cell = |band: usize| {
            let (top, size) = (scale.at(self.floor(band + 1)), (pixels[0] - pixels[1]) / BANDS as f64 + 0.5);
            format!(
                "<rect x=\"{left:.1}\" y=\"{top:.1}\" width=\"12\" height=\"{size:.1}\" fill=\"{}\"/>\n",
                Self::colour(band)
            )
        };
        let ticks = scale
            .ticks()
            .map(|tick| text([left + VALUES, scale.at(tick) + super::svg::BASELINE], "start", &rounded(tick, 7)));
        let name = vertical_text(
            [left + NAME, 0.5 * (pixels[0] + pixels[1])],
            if self.by_energy { "energy" } else { "log₁₀ |X|" },
        );
        (0..BANDS).map(cell).chain(ticks).collect::<String>() + &name
    }
}
