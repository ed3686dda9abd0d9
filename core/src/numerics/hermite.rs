//! The cubic on [0, 1] with given values and slopes at its ends.

#[derive(Clone, Copy)]
pub(crate) struct Cubic([f64; 4]);

impl Cubic {
    pub fn new(start: f64, start_slope: f64, end: f64, end_slope: f64) -> Self {
        let rise = end - start;
        Self([start, start_slope, 3.0 * rise - 2.0 * start_slope - end_slope, start_slope + end_slope - 2.0 * rise])
    }

    pub fn value(self, t: f64) -> f64 {
        let [a, b, c, d] = self.0;
        a + t * (b + t * (c + t * d))
    }

    /// Interpolates vectors. `ends` is ordered as in `new`, with slopes for an interval of length `span`.
    pub fn between(t: f64, ends: [&[f64]; 4], span: f64, out: &mut [f64]) {
        for (i, out) in out.iter_mut().enumerate() {
            *out = Self::new(ends[0][i], span * ends[1][i], ends[2][i], span * ends[3][i]).value(t);
        }
    }

    /// A root in [0, 1] by bisection, or the end nearer to zero if the ends have one sign.
    pub fn root(self) -> f64 {
        let (start, end) = (self.value(0.0), self.value(1.0));
        if (start > 0.0) == (end > 0.0) {
            return if start.abs() <= end.abs() { 0.0 } else { 1.0 };
        }
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..50 {
            let middle = 0.5 * (low + high);
            *if (self.value(middle) > 0.0) == (start > 0.0) { &mut low } else { &mut high } = middle;
        }
        0.5 * (low + high)
    }

    /// Where the slope vanishes strictly inside the interval, in rising order.
    pub fn extrema(self) -> impl Iterator<Item = f64> {
        let size = super::norm(&self.0[1..]);
        let [_, b, c, d] = self.0.map(|coefficient| coefficient / size);
        let q = -(c + libm::copysign(libm::sqrt(c * c - 3.0 * d * b), c));
        let (first, second) = (q / (3.0 * d), b / q);
        let ordered = if first > second { [second, first] } else { [first, second] };
        ordered.into_iter().filter(|&t| t > 0.0 && t < 1.0)
    }
}
