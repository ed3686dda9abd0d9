//! The elements up to curium: symbols, covalent radii (Cordero and others, 2008) and standard atomic weights.

/// The elements, in the order of their atomic numbers.
const SYMBOLS: &str = "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br \
    Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho \
    Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm";
/// In picometres.
const RADII: [u16; 96] = [
    31, 28, 128, 96, 84, 76, 71, 66, 57, 58, 166, 141, 121, 111, 107, 105, 102, 106, 203, 176, 170, 160, 153, 139, 139,
    132, 126, 124, 132, 122, 122, 120, 119, 120, 120, 116, 220, 195, 190, 175, 164, 154, 147, 146, 142, 139, 145, 144,
    142, 139, 139, 138, 139, 140, 244, 215, 207, 204, 203, 201, 199, 198, 198, 196, 194, 192, 192, 189, 190, 187, 187,
    175, 170, 162, 151, 144, 141, 136, 136, 132, 145, 146, 148, 140, 150, 150, 260, 221, 215, 206, 200, 196, 190, 187,
    180, 169,
];
/// In daltons.
const MASSES: [f64; 96] = [
    1.008, 4.0026, 6.94, 9.01218, 10.81, 12.011, 14.007, 15.999, 18.9984, 20.1797, 22.9898, 24.305, 26.9815, 28.085,
    30.9738, 32.06, 35.45, 39.948, 39.0983, 40.078, 44.9559, 47.867, 50.9415, 51.9961, 54.938, 55.845, 58.9332,
    58.6934, 63.546, 65.38, 69.723, 72.63, 74.9216, 78.971, 79.904, 83.798, 85.4678, 87.62, 88.9058, 91.224, 92.9064,
    95.95, 97.9072, 101.07, 102.906, 106.42, 107.868, 112.414, 114.818, 118.71, 121.76, 127.6, 126.904, 131.293,
    132.905, 137.327, 138.905, 140.116, 140.908, 144.242, 144.913, 150.36, 151.964, 157.25, 158.925, 162.5, 164.93,
    167.259, 168.934, 173.054, 174.967, 178.49, 180.948, 183.84, 186.207, 190.23, 192.217, 195.084, 196.967, 200.592,
    204.38, 207.2, 208.98, 208.982, 209.987, 222.018, 223.02, 226.025, 227.028, 232.038, 231.036, 238.029, 237.048,
    244.064, 243.061, 247.07,
];

/// A chemical element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Element(pub(super) u8);

impl Element {
    /// By its atomic number.
    pub fn new(number: usize) -> Option<Self> {
        (1..=RADII.len()).contains(&number).then_some(Self(number as u8))
    }

    /// By its symbol, in any case.
    pub fn named(symbol: &str) -> Option<Self> {
        Self::new(SYMBOLS.split_whitespace().position(|known| known.eq_ignore_ascii_case(symbol))? + 1)
    }

    /// Its symbol.
    pub fn symbol(self) -> &'static str {
        SYMBOLS.split_whitespace().nth(usize::from(self.0) - 1).unwrap_or_default()
    }

    /// In daltons.
    pub(super) fn mass(self) -> f64 {
        MASSES[usize::from(self.0) - 1]
    }

    /// Its atomic number.
    pub fn number(self) -> usize {
        self.0.into()
    }

    /// In ångström.
    pub(super) fn radius(self) -> f64 {
        f64::from(RADII[usize::from(self.0) - 1]) / 100.0
    }

    /// Whether its bonds have directions, unlike those of metals and noble gases.
    pub(super) fn is_covalent(self) -> bool {
        matches!(self.0, 1 | 5..=9 | 14..=17 | 32..=35 | 51..=53)
    }

    pub(super) fn is_metal(self) -> bool {
        !self.is_covalent() && !matches!(self.0, 2 | 10 | 18 | 36 | 54 | 86)
    }
}
