//! Fields in closed form, and a sampler for spheres. Nothing here needs `std`.

use libm::{atan2, cos, exp, hypot, log, sin, sqrt};

/// SplitMix64.
#[derive(Clone)]
pub struct Generator(pub u64);

impl Generator {
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ mixed >> 31) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    pub fn normal(&mut self) -> f64 {
        sqrt(-2.0 * log(self.uniform())) * cos(core::f64::consts::TAU * self.uniform())
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

pub fn unit_sphere(point: &[f64], out: &mut [f64]) {
    out[0] = dot(point, point) - 1.0;
}

/// Fills `points` with random points of the unit sphere within about `radius` of `center`.
pub fn sample_sphere(center: &[f64], radius: f64, generator: &mut Generator, points: &mut [f64]) {
    let size = sqrt(dot(center, center));
    for point in points.chunks_exact_mut(center.len()) {
        point.fill_with(|| generator.normal());
        let along = dot(point, center) / (size * size);
        point.iter_mut().zip(center).for_each(|(x, c)| *x -= along * c);
        let (angle, length) =
            (radius * libm::pow(generator.uniform(), 1.0 / (center.len() - 1) as f64), sqrt(dot(point, point)));
        point.iter_mut().zip(center).for_each(|(x, c)| *x = cos(angle) * c / size + sin(angle) * *x / length);
    }
}

pub fn xyz(p: &[f64], out: &mut [f64]) {
    out[0] = p[0] * p[1] * p[2];
}

pub fn xyz_force(p: &[f64], out: &mut [f64]) {
    out.copy_from_slice(&[-p[1] * p[2], -p[0] * p[2], -p[0] * p[1]]);
}

pub fn muller_brown_force(p: &[f64], out: &mut [f64]) {
    const WELLS: [[f64; 6]; 4] = [
        [-200.0, -1.0, 0.0, -10.0, 1.0, 0.0],
        [-100.0, -1.0, 0.0, -10.0, 0.0, 0.5],
        [-170.0, -6.5, 11.0, -6.5, -0.5, 1.5],
        [15.0, 0.7, 0.6, 0.7, -1.0, 1.0],
    ];
    out.fill(0.0);
    for [height, a, b, c, x0, y0] in WELLS {
        let (x, y) = (p[0] - x0, p[1] - y0);
        let well = height * exp(a * x * x + b * x * y + c * y * y);
        out[0] -= well * (2.0 * a * x + b * y);
        out[1] -= well * (b * x + 2.0 * c * y);
    }
}

pub const PLANE_SADDLE: [f64; 2] = [0.212486582000662, 0.2929883251073678];
pub const SPHERE_SINK: [f64; 3] = [0.27632631796141094, 0.8410089189244229, -0.4651319858829993];
pub const SPHERE_SADDLE: [f64; 3] = [0.4743565512016757, 0.8176054231095448, -0.32635446133600554];
pub const SPHERE_DIRECTION: [f64; 3] = [0.9500334856541951, -0.31214800357481093, 0.0];

/// Müller–Brown, with longitude and latitude for its two variables.
pub fn muller_brown_sphere_force(p: &[f64], out: &mut [f64]) {
    let (longitude, latitude, mut force) = (atan2(p[1], p[0]), atan2(p[2], hypot(p[0], p[1])), [0.0; 2]);
    muller_brown_force(&[1.973521294 * longitude - 1.85, 1.750704373 * latitude + 0.875], &mut force);
    let (east, north) = (1.973521294 * force[0] / cos(latitude), 1.750704373 * force[1]);
    out[0] = -east * sin(longitude) - north * cos(longitude) * sin(latitude);
    out[1] = east * cos(longitude) - north * sin(longitude) * sin(latitude);
    out[2] = north * cos(latitude);
}

/// −∇ Σ (i + 1) xᵢ². On the sphere, axis k is an equilibrium with eigenvalues 2(k − i) for each other i.
pub fn rayleigh_force(p: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(p).enumerate().for_each(|(i, (out, x))| *out = -2.0 * (i + 1) as f64 * x);
}

/// Lennard-Jones forces on a cluster whose first atom is at the origin, second on the x axis, and third in the xy
/// plane.
pub fn cluster_force(q: &[f64], out: &mut [f64]) {
    let place = |i: usize| [3, 6, 7].get(i).copied().unwrap_or(i + 6);
    let (mut x, mut force, atoms) = ([0.0; 39], [0.0; 39], q.len() / 3 + 2);
    q.iter().enumerate().for_each(|(i, q)| x[place(i)] = *q);
    for (i, j) in (0..atoms).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let gap = [0, 1, 2].map(|a| x[3 * i + a] - x[3 * j + a]);
        let (square, sixth) = (dot(&gap, &gap), libm::pow(dot(&gap, &gap), -3.0));
        for a in 0..3 {
            let push = (48.0 * sixth - 24.0) * sixth * gap[a] / square;
            (force[3 * i + a], force[3 * j + a]) = (force[3 * i + a] + push, force[3 * j + a] - push);
        }
    }
    out.iter_mut().enumerate().for_each(|(i, out)| *out = force[place(i)]);
}

/// Near the pentagonal bipyramid, the global minimum of seven atoms.
pub const BIPYRAMID: [f64; 15] =
    [1.124, 1.471, 1.069, 0.562, 1.730, 0.0, -0.347, 1.069, 0.0, 0.562, 0.774, 0.574, 0.562, 0.774, -0.574];

/// Writes the forces on atoms with the energy 4 (r⁻¹² − r⁻⁶) for each pair, and returns the energy.
pub fn lennard_jones(positions: &[f64], forces: &mut [f64]) -> f64 {
    let mut energy = 0.0;
    forces.fill(0.0);
    for (a, b) in (0..positions.len()).step_by(3).flat_map(|a| (0..a).step_by(3).map(move |b| (a, b))) {
        let offset = [0, 1, 2].map(|axis| positions[a + axis] - positions[b + axis]);
        let square = dot(&offset, &offset);
        let sixth = 1.0 / (square * square * square);
        energy += 4.0 * sixth * (sixth - 1.0);
        for (axis, part) in offset.into_iter().enumerate() {
            let push = 24.0 * sixth * (2.0 * sixth - 1.0) * part / square;
            (forces[a + axis], forces[b + axis]) = (forces[a + axis] + push, forces[b + axis] - push);
        }
    }
    energy
}

/// A map of any size. Its first two variables each rest at 0 with the multiplier 1.3, and at ±1 with 0.4. Each of the
/// others is drawn to their sum.
pub fn two_switches(p: &[f64], out: &mut [f64]) {
    let sum = p[0] + p[1];
    for (j, (out, &x)) in out.iter_mut().zip(p).enumerate() {
        *out = if j < 2 { x + 0.3 * (x - x * x * x) } else { sum + 0.2 * libm::sin(x - sum) / (1 + j % 5) as f64 };
    }
}
