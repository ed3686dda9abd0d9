//! Writes what an audit has established, or what it is left with.

use super::polish::SLACK;
use super::regular::FLANK;
use super::{Auditor, Conclusion, Next, Round};
use crate::equilibrium::{Doubt, Finding, Kind, Verdict, signs};
use crate::geometry::{Attempt, EvaluationBudget, Frame, Jet, Surface};
use crate::numerics::{
    Pool, add_scaled, combine, combine_magnitudes, identity, multiply, norm, project, scale, solve_upper,
};
use crate::thresholds::{CANCELLED, DEVIATIONS, SAME_PLACE};

impl Auditor<'_> {
    /// The user's |X| at the point.
    pub(super) fn speed(&self, mut pool: Pool) -> f64 {
        let (coordinates, n) = (self.subject.system.coordinates, self.subject.system.coordinates.scales().len());
        let vector = pool.zeros(n);
        match self.subject.surface() {
            Some(surface) => {
                let mut frame = Frame::new(surface.dimensions(), &mut pool);
                let _ = surface.embed(self.point, &mut frame, pool.scope());
                frame.push(self.values, vector, pool);
                multiply(vector, coordinates.scales());
            }
            None => (0..n).for_each(|j| vector[j] = self.values[j] / coordinates.weights()[j]),
        }
        norm(vector)
    }

    /// A function may round a number as large as the variable's range inside, which no short line shows.
    fn hidden_error(&self, j: usize) -> f64 {
        // Where noise is only sampled, a coordinate far below its range is claimed to nine digits at most.
        let hidden = (f64::EPSILON * self.subject.range(j)).min(SAME_PLACE * self.point[j].abs());
        if self.state.is_bounded { 0.0 } else { hidden }
    }

    /// Writes the point and its errors in the search's variables, and the frame there.
    fn locate(&self, frame: &mut Frame, errors: &mut [f64], mut pool: Pool) -> Attempt {
        let bounds = pool.zeros(self.size());
        bounds.iter_mut().enumerate().for_each(|(j, bound)| *bound = SLACK * self.bound(j).max(self.hidden_error(j)));
        let Some(surface) = self.subject.surface() else {
            frame.point.copy_from_slice(self.point);
            errors.copy_from_slice(bounds);
            return Ok(());
        };
        surface.embed(self.point, frame, pool.scope())?;
        let axis = pool.zeros(errors.len());
        errors.fill(
            Jet::ROUNDING * (norm(frame.point) + self.subject.length) + FLANK * surface.gap(frame.point, pool.scope()),
        );
        for (column, bound) in frame.root.chunks_exact(bounds.len()).zip(bounds) {
            combine(axis, frame.basis, column);
            errors.iter_mut().zip(&*axis).for_each(|(error, part)| *error += *bound * part.abs());
        }
        Ok(())
    }

    /// Fills the finding's arrays in the search's frame, from which later paths set out.
    fn write_jet(&self, finding: &mut Finding, mut pool: Pool) -> Attempt {
        let (coordinates, n, m) = (self.subject.system.coordinates, finding.point.len(), finding.u.len());
        let root = pool.claim(if self.subject.surface().is_some() { m * m } else { 0 });
        let mut frame = Frame { point: finding.point, basis: finding.basis, root };
        self.locate(&mut frame, finding.errors, pool.scope())?;
        let [way, image] = pool.several(n);
        if self.subject.surface().is_some() {
            // The search's field is its mass matrix times the flow.
            let mut to_field = |rates: &[f64], out: &mut [f64], pool: Pool| {
                frame.push(rates, image, pool);
                multiply(image, coordinates.scales());
                multiply(image, coordinates.weights());
                project(out, frame.basis, image);
            };
            to_field(self.values, finding.field, pool.scope());
            let rates = pool.zeros(m);
            for (j, column) in finding.jacobian.chunks_exact_mut(m).enumerate() {
                way.iter_mut().enumerate().for_each(|(i, entry)| *entry = f64::from(i == j));
                solve_upper(frame.root, &mut way[..m]);
                combine(rates, self.jacobian, &way[..m]);
                to_field(rates, column, pool.scope());
            }
            finding.u.copy_from_slice(self.point);
        } else if let Some(tangents) = coordinates.tangents() {
            frame.basis.copy_from_slice(tangents);
            project(finding.field, tangents, self.values);
            for (column, axis) in finding.jacobian.chunks_exact_mut(m).zip(tangents.chunks_exact(n)) {
                combine(image, self.jacobian, axis);
                project(column, tangents, image);
            }
            way.copy_from_slice(coordinates.origin());
            coordinates.to_search(way);
            scale(way, -1.0);
            add_scaled(way, 1.0, self.point);
            project(finding.u, tangents, way);
        } else {
            identity(frame.basis, n);
            finding.field.copy_from_slice(self.values);
            finding.jacobian.copy_from_slice(self.jacobian);
            finding.u.copy_from_slice(self.point);
        }
        Ok(())
    }

    /// The standard deviation of the noisiest equation, in the user's units, if the answers have lost digits.
    fn coarse_noise(&self, mut pool: Pool) -> f64 {
        let (coordinates, [ranges, changes]) = (self.subject.system.coordinates, pool.several(self.size()));
        ranges.iter_mut().enumerate().for_each(|(j, range)| *range = CANCELLED * self.subject.range(j));
        combine_magnitudes(changes, self.jacobian, Some(ranges));
        let unit = |i: usize| match self.subject.surface() {
            Some(_) => self.subject.length / self.subject.range(i),
            None => 1.0 / coordinates.weights()[i],
        };
        let coarse =
            (0..self.size()).filter(|&i| self.state.is_coarse && changes[i] > 0.0 && self.noise[i] > changes[i]);
        coarse.map(|i| unit(i) * self.noise[i] / DEVIATIONS).fold(0.0, f64::max)
    }

    /// Takes the Jacobian and the values of the field itself, in the place of the reduced equations'.
    fn leave_reduced(&mut self, budget: &EvaluationBudget, mut pool: Pool) -> Attempt<bool> {
        self.subject.is_reduced = false;
        self.subject.evaluate(self.point, 1.0, budget, self.values, pool.scope())?;
        let inside = pool.copy(self.point);
        self.step_off_walls(inside);
        let is_finite = self.subject.jacobian(inside, self.jacobian, pool.scope());
        (0..self.size()).for_each(|j| inside[j] += libm::copysign(SLACK * self.bound(j), self.roomier_side(j).0));
        let is_finite = is_finite && self.subject.jacobian(inside, self.uncertainty, pool);
        add_scaled(self.uncertainty, -1.0, self.jacobian);
        self.state.is_supplied = true;
        Ok(is_finite)
    }

    /// Checks the totals, finds the stability, and fills the finding. The quick way may need another round first.
    #[inline(never)]
    pub(super) fn establish(
        &mut self,
        is_regular: bool,
        is_isolated: bool,
        budget: &EvaluationBudget,
        finding: &mut Finding,
        mut pool: Pool,
    ) -> Attempt<Next> {
        let (coordinates, m) = (self.subject.system.coordinates, finding.u.len());
        let m = m - coordinates.traits.algebraic;
        // Newton's method is creeping towards a point at which a formula reads 0/0, and has no Jacobian.
        if is_regular && self.state.is_aim_undefined {
            return Ok(Next::End(Conclusion::Candidate(Doubt::Stability)));
        }
        if is_regular && self.may_leak() {
            return Ok(Next::Round(Round::Leak));
        }
        let breaches = pool.zeros(coordinates.traits.totals);
        if coordinates.traits.assumes_totals() && self.breaks_totals(breaches, pool.scope()) {
            if !self.state.is_careful && !self.state.is_bounded {
                return Ok(self.take_care(pool));
            }
            let place = pool.copy(self.point);
            coordinates.show(place);
            finding.note_breaches(place, breaches.iter().copied());
            return Ok(Next::End(Conclusion::BrokenTotal));
        }
        if self.subject.is_reduced && !self.leave_reduced(budget, pool.scope())? {
            return Ok(Next::End(Conclusion::Candidate(Doubt::Stability)));
        }
        if is_regular && !self.state.is_supplied && !self.state.is_coarse {
            self.refine_jacobian(budget, pool.scope());
        }
        if is_regular && self.state.is_supplied {
            self.add_cancellation(pool.scope());
        }
        if !is_regular {
            scale(self.uncertainty, FLANK);
        }
        if coordinates.traits.algebraic > 0 && !self.eliminate_algebraic(pool.scope().copy(self.jacobian)) {
            return Ok(Next::End(Conclusion::Candidate(Doubt::Undetermined)));
        }
        let (values, errors) = (finding.eigenvalues.as_chunks_mut().0, &mut *finding.eigenvalue_errors);
        let Some(count) = self.write_spectrum(is_regular, values, errors, pool.scope()) else {
            return Ok(Next::End(Conclusion::Candidate(Doubt::Stability)));
        };
        let (values, errors) = (&mut values[..count], &mut errors[..count]);
        // A chain of amplifiers is singular to rounding, and yet has no eigenvalue near 0.
        if !is_regular && values.iter().zip(&*errors).all(|(value, error)| norm(value) > *error) {
            return Ok(Next::End(Conclusion::Candidate(Doubt::Stability)));
        }
        for (i, error) in errors.iter_mut().enumerate().filter(|_| !is_regular) {
            // Those of the kernel are 0, whatever they have come out as.
            let smaller = values.iter().filter(|other| norm(*other) < norm(&values[i])).count();
            *error = error.max(if smaller < self.state.walk.nullity { SLACK * norm(&values[i]) } else { 0.0 });
        }
        let signs = signs(values, errors, coordinates.traits.is_map);
        if is_regular && signs.unstable + signs.stable < count {
            if let Some(next) = self.sharpen(pool.scope()) {
                return Ok(next);
            }
            if signs.is_blurred {
                return Ok(Next::End(Conclusion::Candidate(Doubt::Stability)));
            }
        }
        values.iter_mut().for_each(|value| value[0] += f64::from(coordinates.traits.is_map));
        self.write_jet(finding, pool.scope())?;
        let error = norm(finding.errors);
        if !coordinates.contains(finding.point, error) {
            return Ok(Next::End(Conclusion::Refuted));
        }
        multiply(finding.errors, coordinates.scales());
        finding.shown.copy_from_slice(finding.point);
        coordinates.show(finding.shown);
        *finding.verdict = Verdict {
            is_classified: true,
            residual: norm(finding.field),
            shown_residual: self.speed(pool.scope()),
            error,
            shown_error: norm(finding.errors),
            noise: if is_regular { self.coarse_noise(pool) } else { 0.0 },
            regular: is_regular,
            isolated: is_isolated,
            energy: Some(self.state.energy).filter(|energy| energy.is_finite()),
            kind: if is_regular {
                Kind::of_regular(signs.unstable, signs.stable + (m - count), m)
            } else {
                Kind::Degenerate
            },
            unstable: signs.unstable as u32,
            eigenvalue_count: count,
            ..Verdict::default()
        };
        Ok(Next::End(Conclusion::Established))
    }

    /// Leaves the point as the finding's candidate, unless it lies outside the box.
    pub(super) fn remark(&self, doubt: Doubt, finding: &mut Finding, mut pool: Pool) -> Attempt {
        let (coordinates, n) = (self.subject.system.coordinates, finding.point.len());
        let size = if self.subject.surface().is_some() { self.size() } else { 0 };
        let [point, basis, root, errors] = [n, size * n, size * size, n].map(|len| pool.claim(len));
        self.locate(&mut Frame { point, basis, root }, errors, pool.scope())?;
        if coordinates.contains(point, CANCELLED * self.subject.length) {
            finding.remark_point.copy_from_slice(point);
            coordinates.show(finding.remark_point);
            let errors =
                errors.iter().zip(coordinates.scales()).map(|(error, scale)| error.min(self.subject.length) * scale);
            finding.remark_errors.iter_mut().zip(errors).for_each(|(to, error)| *to = error);
            finding.remarks.note(doubt, self.speed(pool));
        }
        Ok(())
    }
}
