//! The user's whole field around a proposed point, as many equations as unknowns.
//!
//! In flat space these are the field's own components and all variables, whatever totals the search holds. Its scales
//! and weights are powers of two, and so change no digit. On a curved manifold they are the coordinates of a chart, and
//! their rates under the field, projected in the user's metric.

use crate::dimensions::Dimensions;
use crate::geometry::{
    Attempt, Chart, Differentiable, EvaluationBudget, ExactChart, Fault, Frame, Jet, KnownSurface, Role, Surface,
};
use crate::numerics::{
    Pool, add_scaled, all_finite, combine, divide, norm, normalize, orthonormalize, project, scale, scale_rows,
    solve_upper, solve_upper_transposed, transpose,
};
use crate::system::{Field, System};
use core::cell::Cell;

pub(super) struct Subject<'a> {
    pub system: &'a System<'a>,
    pub length: f64,
    /// The chart, and its frame at the proposal, unless the space is flat.
    chart: Option<(&'a KnownSurface<'a>, Frame<'a>)>,
    /// Whether the equations are the system's reduced ones.
    pub is_reduced: bool,
    /// The size of the terms that a projection has cancelled in the last supplied Jacobian.
    pub normal_rate: Cell<f64>,
}

impl<'a> Subject<'a> {
    /// The space of any of its calls: a jet or a frame, the metric, and the field's own.
    pub const fn space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
        Jet::len(dimensions) + n * m + m * m + 4 * (n + m) + KnownSurface::space(dimensions)
    }

    /// `surface` is a chart around the proposal, which lies at `u` in it. Flat space needs neither.
    pub fn new(
        system: &'a System<'a>,
        surface: &'a KnownSurface<'a>,
        u: &[f64],
        length: f64,
        pool: &mut Pool<'a>,
    ) -> Attempt<Self> {
        let mut subject =
            Self { system, length, chart: None, is_reduced: system.reduced.is_some(), normal_rate: Cell::new(0.0) };
        if !system.is_flat() {
            let mut frame = Frame::new(surface.dimensions(), pool);
            surface.embed(u, &mut frame, pool.scope())?;
            subject.chart = Some((surface, frame));
        }
        Ok(subject)
    }

    pub fn surface(&self) -> Option<&'a KnownSurface<'a>> {
        self.chart.as_ref().map(|(surface, _)| *surface)
    }

    /// The search's guess of the distance along unknown `j` over which the field changes.
    pub fn range(&self, j: usize) -> f64 {
        self.chart.as_ref().map_or(self.length, |(surface, frame)| {
            let m = surface.dimensions().m;
            self.length / norm(&frame.root[j * m..][..m])
        })
    }

    /// The longest step of a difference. It allows for a guess that is far too short, but stays within the sizes that
    /// the problem has.
    pub fn widest(&self, j: usize, value: f64) -> f64 {
        let coordinates = self.system.coordinates;
        match self.chart {
            Some(_) => self.range(j),
            None => {
                (self.length.max(coordinates.scales()[j] * value.abs()).min(coordinates.periods()[j]))
                    / coordinates.scales()[j]
            }
        }
    }

    /// The spacing of the numbers that unknown `j` can take near this value.
    pub fn grain(&self, j: usize, value: f64) -> f64 {
        let embedded = self.chart.as_ref().map_or(0.0, |(_, frame)| 1.0 + norm(frame.point) / self.length);
        f64::EPSILON * (value.abs() + embedded * self.range(j))
    }

    /// Low and high for unknown `j`.
    pub fn walls(&self, j: usize) -> [f64; 2] {
        let coordinates = self.system.coordinates;
        match self.chart {
            Some(_) => [f64::NEG_INFINITY, f64::INFINITY],
            None => coordinates.bounds()[j].map(|end| end / coordinates.scales()[j]),
        }
    }

    pub fn clamp(&self, unknowns: &mut [f64]) {
        if self.chart.is_none() {
            self.system.coordinates.clamp(unknowns);
        }
    }

    /// Makes 0 what has come so near to it that products underflow. A formula that reads 0/0 there would seem smooth.
    pub fn flush(&self, unknowns: &mut [f64]) {
        /// No model has a feature at this fraction of its length scale, and powers of it would underflow.
        const VANISHING: f64 = 1e-100;
        unknowns.iter_mut().filter(|x| x.abs() < VANISHING * self.length).for_each(|x| *x = 0.0);
        self.clamp(unknowns);
    }

    /// The search's length of a step.
    pub fn span(&self, step: impl Iterator<Item = f64>) -> f64 {
        let fractions = step.enumerate().map(|(j, part)| part / self.range(j));
        self.length * libm::sqrt(fractions.map(|fraction| fraction * fraction).sum())
    }

    /// Writes the search's point for these unknowns. False if the field may not be asked for there.
    pub fn place(&self, unknowns: &[f64], point: &mut [f64], mut pool: Pool) -> bool {
        let Some(surface) = self.surface() else {
            point.copy_from_slice(unknowns);
            return all_finite(point);
        };
        let mut frame = Frame::new(surface.dimensions(), &mut pool);
        let is_placed = surface.embed(unknowns, &mut frame, pool).is_ok();
        point.copy_from_slice(frame.point);
        is_placed && self.system.coordinates.admits(point, self.length)
    }

    /// A chart's axes do not follow the walls, so a probe may lie outside the box. This writes a shift along the manifold,
    /// one and two of which lead inside, so that the field can be continued from there. False if none is needed or found.
    pub fn find_way_in(&self, unknowns: &[f64], shift: &mut [f64], mut pool: Pool) -> bool {
        /// Each try doubles the shift, and turns it away from the walls that the last one crossed.
        const TRIES: usize = 8;
        let Some((_, frame)) = &self.chart else { return false };
        let ([point, normal], moved, mut depth) = (pool.several(frame.point.len()), pool.zeros(shift.len()), 0.0);
        shift.fill(0.0);
        for attempt in 0..TRIES {
            let (mut is_inside, grain) = (true, f64::EPSILON * (norm(frame.point) + self.length));
            for times in [1.0, 2.0].into_iter().take(1 + attempt) {
                moved.copy_from_slice(unknowns);
                add_scaled(moved, times, shift);
                is_inside &= self.place(moved, point, pool.scope());
                for ((x, [low, high]), normal) in point.iter().zip(self.system.coordinates.walls()).zip(&mut *normal) {
                    let back = x.clamp(low, high) - x;
                    if back.abs() > grain {
                        (*normal, is_inside) = (libm::copysign(1.0, back), false);
                    }
                    depth += if attempt == 0 { back.abs() } else { 0.0 };
                }
            }
            if is_inside {
                return attempt > 0;
            }
            depth *= 2.0;
            project(shift, frame.basis, normal);
            normalize(shift);
            scale(shift, depth);
            solve_upper(frame.root, shift);
        }
        false
    }

    /// Turns the search's weighted vector at these unknowns into the equations' values.
    pub fn read(&self, unknowns: &[f64], vector: &[f64], out: &mut [f64], mut pool: Pool) {
        let Some(surface) = self.surface() else { return out.copy_from_slice(vector) };
        let mut frame = Frame::new(surface.dimensions(), &mut pool);
        match surface.embed(unknowns, &mut frame, pool.scope()) {
            Ok(()) => self.pull(&frame, vector, out, pool),
            Err(_) => out.fill(f64::NAN),
        }
    }

    /// The rates of the coordinates that come nearest to the user's vector. What follows its n components is a force on
    /// the coordinates themselves.
    fn pull(&self, frame: &Frame, vector: &[f64], out: &mut [f64], mut pool: Pool) {
        let (n, coordinates) = (frame.point.len(), self.system.coordinates);
        let (user, basis, upper) = (pool.copy(vector), pool.copy(frame.basis), pool.zeros(out.len() * out.len()));
        divide(user, coordinates.weights());
        scale_rows(basis, coordinates.scales());
        orthonormalize(basis, n, upper, pool);
        let (ambient, direct) = user.split_at_mut(n);
        project(out, basis, ambient);
        if !direct.is_empty() {
            solve_upper_transposed(frame.root, direct);
            solve_upper_transposed(upper, direct);
            add_scaled(out, 1.0, direct);
        }
        solve_upper(upper, out);
        solve_upper(frame.root, out);
    }

    fn function(&self, length: f64) -> Option<Differentiable<'a>> {
        let (function, role) = match (self.system.reduced.filter(|_| self.is_reduced), self.system.field) {
            (Some(function), _) | (_, Field::Components(function)) => (function, Role::Components),
            (_, Field::Potential(function)) => (function, Role::Potential),
            (_, Field::Asked) => return None,
        };
        Some(Differentiable::new(function, role, self.system.coordinates, length))
    }

    /// Evaluates a field that is a function, and returns its energy or NaN. The gradient of a bare energy comes from a
    /// stencil with this `fraction` of its usual width.
    pub fn evaluate(
        &self,
        unknowns: &[f64],
        fraction: f64,
        budget: &EvaluationBudget,
        out: &mut [f64],
        mut pool: Pool,
    ) -> Attempt<f64> {
        budget.admit()?;
        let field = self.function(fraction * self.length).ok_or(Fault::Budget)?;
        let mut frame = self.surface().map(|surface| Frame::new(surface.dimensions(), &mut pool));
        let is_placed = match (self.surface(), &mut frame) {
            (Some(surface), Some(frame)) => surface.embed(unknowns, frame, pool.scope()).is_ok(),
            _ => all_finite(unknowns),
        };
        if !is_placed {
            out.fill(f64::NAN);
            return Ok(f64::NAN);
        }
        let point = frame.as_ref().map_or(unknowns, |frame| frame.point);
        let at = crate::geometry::argument(self.system, point, unknowns, &mut pool);
        let (vector, mut energy) =
            (pool.zeros(if field.role == Role::Potential { at.len() } else { point.len() }), [f64::NAN]);
        if field.role == Role::Potential {
            field.value(at, &mut energy, pool.scope());
            field.jacobian(at, vector, pool.scope());
            scale(vector, if energy[0].is_finite() { -1.0 } else { f64::NAN });
        } else {
            field.value(at, vector, pool.scope());
        }
        budget.count(&field);
        match &frame {
            Some(frame) => self.pull(frame, vector, out, pool),
            None => out.copy_from_slice(vector),
        }
        Ok(energy[0])
    }

    /// Whether the field is the gradient of an energy, and differences have to find it.
    pub fn is_bare_energy(&self, at: &[f64], mut pool: Pool) -> bool {
        let point = self.chart.as_ref().map_or(at, |(_, frame)| frame.point);
        let argument = crate::geometry::argument(self.system, point, at, &mut pool);
        let gradient = pool.zeros(argument.len());
        self.function(self.length)
            .is_some_and(|field| field.role == Role::Potential && !field.supplied_jacobian(argument, gradient, pool))
    }

    /// Writes a bound on each equation's rounding error, if the field has one.
    pub fn rounding(&self, unknowns: &[f64], out: &mut [f64], pool: Pool) -> bool {
        self.chart.is_none() && self.function(self.length).is_some_and(|field| field.rounding(unknowns, out, pool))
    }

    /// Writes the equations' Jacobian, if the field supplies it and it is finite.
    pub fn jacobian(&self, unknowns: &[f64], out: &mut [f64], mut pool: Pool) -> bool {
        let Some(field) = self.function(self.length) else { return false };
        let (mut scope, point) = (pool.scope(), self.chart.as_ref().map_or(unknowns, |(_, frame)| frame.point));
        let at = crate::geometry::argument(self.system, point, unknowns, &mut scope);
        let is_supplied = match (field.role, self.surface()) {
            (_, Some(surface)) if surface.is_differenced() => false,
            (Role::Potential, _) => field.supplied_along(at, at, scope.zeros(at.len()), scope),
            (_, Some(_)) => field.supplied_jacobian(at, scope.claim(point.len() * at.len()), scope),
            (_, None) => {
                let is_supplied = field.supplied_jacobian(at, out, scope);
                transpose(out, at.len());
                return is_supplied && all_finite(out);
            }
        };
        is_supplied && self.derive(unknowns, &EvaluationBudget::new(0, u64::MAX), out, pool)
    }

    /// The same for any field that is a function, with stencils of fourth order for what it does not supply.
    pub fn derive(&self, unknowns: &[f64], budget: &EvaluationBudget, out: &mut [f64], mut pool: Pool) -> bool {
        let Some(field) = self.function(self.length).filter(|_| budget.admit().is_ok()) else { return false };
        let size = unknowns.len();
        if let Some(surface) = self.surface() {
            return self.derive_on(surface, unknowns, budget, out, pool) && all_finite(out);
        }
        if field.role == Role::Potential {
            let axis = pool.zeros(size);
            for (j, column) in out.chunks_exact_mut(size).enumerate() {
                axis[j] = -1.0;
                field.jacobian_along(unknowns, axis, column, pool.scope());
                axis[j] = 0.0;
            }
        } else {
            field.jacobian(unknowns, out, pool);
            transpose(out, size);
        }
        budget.count(&field);
        all_finite(out)
    }

    /// The chart's own ∇X serves where it is projected in the user's metric.
    fn derive_on(
        &self,
        surface: &KnownSurface,
        u: &[f64],
        budget: &EvaluationBudget,
        out: &mut [f64],
        mut pool: Pool,
    ) -> bool {
        let (coordinates, m) = (self.system.coordinates, u.len());
        let mut jet = Jet::new(surface.dimensions(), &mut pool);
        if coordinates.scales() != coordinates.weights()
            || ExactChart::new(surface, self.system, budget)
                .and_then(|chart| chart.jet(u, &mut jet, pool.scope()))
                .is_err()
        {
            return false;
        }
        self.normal_rate.set(coordinates.mobility() * jet.normal / self.length);
        coordinates.to_flow(jet.frame.basis, jet.field, jet.jacobian, pool);
        for (column, axis) in out.chunks_exact_mut(m).zip(jet.frame.root.chunks_exact(m)) {
            combine(column, jet.jacobian, axis);
            solve_upper(jet.frame.root, column);
        }
        true
    }
}
