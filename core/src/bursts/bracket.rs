//! Whether the drift along one direction clearly has opposite signs on the two sides of a point.
//!
//! That proves a zero between them and gives its stability, with no model of the drift. At a shallow pass it takes far
//! fewer bursts than the slope at the zero does.

use crate::thresholds::UNCERTAINTIES;

/// A side begins at one of these distances from the point, in spreads of the patch.
const MARGINS: [f64; 3] = [0.0, 0.5, 1.0];

#[derive(Clone, Copy)]
pub(super) struct Bracket {
    /// The distance to the farther side.
    pub reach: f64,
    /// Of the drift, from side to side, with its standard error.
    pub slope: f64,
    pub deviation: f64,
}

/// Means over one side, in which a burst counts the more the farther out it began.
struct Side {
    place: f64,
    drift: f64,
    deviation: f64,
}

impl Side {
    fn new(bursts: &[[f64; 2]], sign: f64, margin: f64) -> Self {
        let weighted = bursts.iter().map(|&[place, drift]| ((sign * place - margin).max(0.0), place, drift));
        let total: f64 = weighted.clone().map(|(weight, ..)| weight).sum();
        let [place, drift] =
            weighted.clone().fold([0.0; 2], |[a, b], (w, x, y)| [a + w * x / total, b + w * y / total]);
        // A few bursts may agree by chance, so each is taken to scatter at least as all do.
        let least = bursts.iter().map(|[_, drift]| drift * drift).sum::<f64>() / bursts.len() as f64;
        let [own, floor] =
            weighted.fold([0.0; 2], |[a, b], (w, _, y)| [a + w * w * (y - drift) * (y - drift), b + w * w * least]);
        Self { place, drift, deviation: libm::sqrt(own.max(floor)) / total }
    }
}

impl Bracket {
    /// Each burst is given by its start's distance from the point, and by how far it moved.
    pub fn find(bursts: &[[f64; 2]]) -> Option<Self> {
        let spread = libm::sqrt(bursts.iter().map(|[place, _]| place * place).sum::<f64>() / bursts.len() as f64);
        let [below, above] = [-1.0, 1.0].map(|sign| {
            let mut sides = MARGINS.iter().map(|margin| Side::new(bursts, sign, margin * spread));
            sides.find(|side| side.drift.abs() > UNCERTAINTIES * side.deviation)
        });
        let (below, above) = below.zip(above).filter(|(below, above)| below.drift * above.drift < 0.0)?;
        let span = above.place - below.place;
        Some(Self {
            reach: above.place.max(-below.place),
            slope: (above.drift - below.drift) / span,
            deviation: libm::hypot(above.deviation, below.deviation) / span,
        })
    }
}
