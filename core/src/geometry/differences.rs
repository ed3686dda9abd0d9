//! A caller's function in the search's coordinates, with derivatives that are supplied or come from fourth-order
//! central differences.

use crate::coordinates::Coordinates;
use crate::dimensions::Dimensions;
use crate::nonlinear::{Stencil, central_spacing};
use crate::numerics::{Pool, add_scaled, all_finite, divide, multiply, norm, scale};
use crate::system::Function;
use crate::thresholds::SHORT;
use core::cell::Cell;

/// What a function stands for, which decides how its inputs and outputs are scaled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Constraints,
    Embedding,
    Components,
    /// Its derivatives are weighted as a field's components are.
    Potential,
}

pub(crate) struct Differentiable<'a> {
    function: &'a dyn Function,
    pub role: Role,
    coordinates: Coordinates<'a>,
    /// The distance over which the function is expected to change.
    length: f64,
    /// Points evaluated beyond the one asked for.
    pub extra_points: Cell<u64>,
    /// Whether a Jacobian came from differences.
    pub differenced: Cell<bool>,
}

impl<'a> Differentiable<'a> {
    /// The space of the deepest call: differences of differences of a reflected value, with n + m inputs and up to n
    /// outputs.
    pub const fn space(Dimensions { n, m }: Dimensions) -> usize {
        let (inputs, jacobian) = (n + m, n * n + m);
        let value = 3 * inputs + n;
        (inputs + jacobian) + (3 * inputs + n) + value
    }

    pub fn new(function: &'a dyn Function, role: Role, coordinates: Coordinates<'a>, length: f64) -> Self {
        Self { function, role, coordinates, length, extra_points: Cell::new(0), differenced: Cell::new(false) }
    }

    fn count(&self, points: usize) {
        self.extra_points.set(self.extra_points.get() + points as u64);
    }

    fn to_user<'p>(&self, at: &[f64], pool: &mut Pool<'p>) -> &'p [f64] {
        let user = pool.copy(at);
        if self.role != Role::Embedding {
            self.coordinates.to_user(user);
        }
        user
    }

    fn plain_value(&self, at: &[f64], out: &mut [f64], mut pool: Pool) {
        let user = self.to_user(at, &mut pool);
        self.function.value(user, out);
        match self.role {
            Role::Embedding => self.coordinates.to_search(out),
            Role::Components => self.coordinates.weigh(user, out),
            Role::Constraints | Role::Potential => {}
        }
    }

    /// Whether the field may be undefined here only because of a wall.
    fn meets_wall(&self, at: &[f64]) -> bool {
        let mut walls = at.iter().zip(self.coordinates.walls());
        self.role == Role::Components && walls.any(|(&x, [low, high])| x <= low || x >= high)
    }

    /// The nearest point of the box, and the mirror image in it.
    fn reflect<'p>(&self, at: &[f64], pool: &mut Pool<'p>) -> [&'p [f64]; 2] {
        let (wall, image) = (pool.copy(at), pool.copy(at));
        self.coordinates.clamp(wall);
        image.iter_mut().zip(&*wall).for_each(|(x, wall)| *x = wall + (wall - *x));
        self.coordinates.clamp(image);
        [wall, image]
    }

    /// A field that is undefined beyond a wall is continued there by odd reflection, so that a zero on the wall is met
    /// and examined as any other.
    pub fn value(&self, at: &[f64], out: &mut [f64], mut pool: Pool) {
        self.plain_value(at, out, pool.scope());
        if !all_finite(out) && self.meets_wall(at) {
            let ([wall, image], inside) = (self.reflect(at, &mut pool), pool.zeros(out.len()));
            self.plain_value(wall, out, pool.scope());
            self.plain_value(image, inside, pool);
            out.iter_mut().zip(inside).for_each(|(out, inside)| *out += *out - *inside);
            self.count(2);
        }
    }

    /// Writes a bound on the rounding error of a field's components, if the function has one.
    pub fn rounding(&self, at: &[f64], out: &mut [f64], mut pool: Pool) -> bool {
        let inside = pool.copy(at);
        self.coordinates.clamp(inside);
        let user = self.to_user(inside, &mut pool);
        let is_known = self.role == Role::Components && self.function.rounding(user, out) && all_finite(out);
        multiply(out, self.coordinates.weights());
        is_known
    }

    /// Turns a supplied Jacobian, or its derivative, into the search's.
    fn scale_supplied(&self, out: &mut [f64], inputs: usize) {
        let (scales, weights) = (self.coordinates.scales(), self.coordinates.weights());
        if !(self.coordinates.traits.is_scaled || self.coordinates.traits.has_mass) {
            return;
        }
        for (i, row) in out.chunks_exact_mut(inputs).enumerate() {
            match self.role {
                Role::Constraints => multiply(row, scales),
                Role::Embedding => scale(row, 1.0 / scales[i]),
                Role::Potential => multiply(row, weights),
                Role::Components => {
                    multiply(row, scales);
                    scale(row, weights[i]);
                }
            }
        }
    }

    pub fn supplied_jacobian(&self, at: &[f64], out: &mut [f64], mut pool: Pool) -> bool {
        out.fill(0.0);
        if !self.function.jacobian(self.to_user(at, &mut pool), out) {
            return false;
        }
        if self.role == Role::Components && self.coordinates.traits.is_map {
            out.iter_mut().step_by(at.len() + 1).for_each(|entry| *entry -= 1.0);
        }
        self.scale_supplied(out, at.len());
        true
    }

    /// One gradient after another, for each output. An infinite slope on a wall is replaced by differences.
    pub fn jacobian(&self, at: &[f64], out: &mut [f64], mut pool: Pool) {
        if self.supplied_jacobian(at, out, pool.scope()) {
            if !self.meets_wall(at) || all_finite(out) {
                return;
            }
            let [_, image] = self.reflect(at, &mut pool);
            if self.supplied_jacobian(image, out, pool.scope()) && all_finite(out) {
                return;
            }
        }
        self.differenced.set(true);
        let (value, spacing) = (|at: &[f64], out: &mut [f64], pool: Pool| self.value(at, out, pool), self.spacing());
        self.count(Stencil::FOURTH_ORDER.jacobian(&value, at, &|_| spacing, out, pool));
        if self.role == Role::Potential {
            divide(out, self.coordinates.scales());
            multiply(out, self.coordinates.weights());
        }
    }

    pub fn supplied_along(&self, at: &[f64], direction: &[f64], out: &mut [f64], mut pool: Pool) -> bool {
        out.fill(0.0);
        let along = pool.copy(direction);
        if self.role != Role::Embedding {
            multiply(along, self.coordinates.scales());
        }
        let is_supplied = self.function.jacobian_along(self.to_user(at, &mut pool), along, out);
        self.scale_supplied(out, at.len());
        is_supplied
    }

    /// The stencil's step: wider for a field that has lost digits.
    fn spacing(&self) -> f64 {
        let precision = match self.role {
            Role::Components => self.coordinates.traits.precision,
            // That was measured on differences of the energy.
            Role::Potential => self.coordinates.traits.precision * SHORT,
            Role::Constraints | Role::Embedding => 0.0,
        };
        self.length * central_spacing(precision)
    }

    pub fn jacobian_along(&self, at: &[f64], direction: &[f64], out: &mut [f64], mut pool: Pool) {
        out.fill(0.0);
        let size = norm(direction);
        if size == 0.0 {
            return;
        }
        if self.supplied_along(at, direction, out, pool.scope()) {
            return;
        }
        out.fill(0.0);
        self.count(Stencil::FOURTH_ORDER.0.len());
        let spacing = 2.0 * self.spacing() / size;
        let (shifted, jacobian) = (pool.zeros(at.len()), pool.zeros(out.len()));
        for &(offset, weight) in Stencil::FOURTH_ORDER.0 {
            shifted.copy_from_slice(at);
            add_scaled(shifted, offset * spacing, direction);
            self.jacobian(shifted, jacobian, pool.scope());
            add_scaled(out, weight, jacobian);
        }
        scale(out, 1.0 / spacing);
    }
}
