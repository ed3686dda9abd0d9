//! Writes formulas in the syntax of a problem file, with no more brackets than they need.

/// The bytes of formulas that functions, sums and arrays may expand to.
const MOST_EXPANDED: usize = 32 << 20;
/// The levels of brackets, calls and elements in one formula.
const DEEPEST: usize = 400;

/// How tightly the outermost operation binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Comparison,
    Sum,
    Sign,
    Product,
    Power,
    Atom,
}

#[derive(Clone)]
pub struct Term {
    pub text: String,
    binding: Binding,
    /// Whether it is always 0 or 1.
    is_truth: bool,
}

impl Term {
    pub fn name(name: &str) -> Self {
        Self { text: name.to_owned(), binding: Binding::Atom, is_truth: false }
    }

    pub fn number(value: f64) -> Self {
        let size = match value.abs() {
            size if size.is_nan() => Self::name("0").join("/", Self::name("0")),
            f64::INFINITY => Self::name("1").join("/", Self::name("0")),
            size => {
                Self { is_truth: size == 0.0 || size == 1.0, ..Self::name(format!("{size:?}").trim_end_matches(".0")) }
            }
        };
        if value < 0.0 { size.negated() } else { size }
    }

    /// `is_shadowed` if the model has given that name to something else.
    pub fn pi(is_shadowed: bool) -> Self {
        if is_shadowed { Self::number(std::f64::consts::PI) } else { Self::name("pi") }
    }

    /// Its value, if it is a plain number.
    pub fn literal(&self) -> Option<f64> {
        self.text.parse().ok().filter(|_| self.text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit()))
    }

    fn bracketed_if(self, is_needed: bool) -> String {
        if is_needed { format!("({})", self.text) } else { self.text }
    }

    pub fn negated(self) -> Self {
        let is_loose = self.binding < Binding::Product;
        Self { text: format!("-{}", self.bracketed_if(is_loose)), binding: Binding::Sign, is_truth: false }
    }

    /// `operator` is one of `+ - * / ^`, or a comparison.
    pub fn join(self, operator: &str, right: Self) -> Self {
        let binding = match operator {
            "+" | "-" => Binding::Sum,
            "*" | "/" => Binding::Product,
            "^" => Binding::Power,
            _ => Binding::Comparison,
        };
        let chains = matches!(binding, Binding::Sum | Binding::Product);
        let (is_left_loose, is_right_loose) = (
            self.binding < binding || (self.binding == binding && !chains),
            right.binding <= binding || right.binding == Binding::Sign,
        );
        let space = if binding < Binding::Product { " " } else { "" };
        let mut text = self.bracketed_if(is_left_loose);
        text.extend([space, operator, space, &right.bracketed_if(is_right_loose)]);
        Self { text, binding, is_truth: binding == Binding::Comparison }
    }

    pub fn call(function: &str, arguments: impl IntoIterator<Item = Self>) -> Self {
        let arguments: Vec<String> = arguments.into_iter().map(|argument| argument.text).collect();
        Self::name(&format!("{function}({})", arguments.join(", ")))
    }

    pub fn choice(condition: Self, then: Self, otherwise: Self) -> Self {
        Self { is_truth: then.is_truth && otherwise.is_truth, ..Self::call("if", [condition, then, otherwise]) }
    }

    /// 1 unless it is 0.
    pub fn truth(self) -> Self {
        if self.is_truth { self } else { self.join("!=", Self::number(0.0)) }
    }

    pub fn denied(self) -> Self {
        self.join("==", Self::number(0.0))
    }

    /// As in `if`, the second need not be defined where the first decides.
    pub fn and(self, other: Self) -> Self {
        Self::choice(self, other.truth(), Self::number(0.0))
    }

    pub fn or(self, other: Self) -> Self {
        Self::choice(self, Self::number(1.0), other.truth())
    }

    /// What is left after a division that rounds towards 0, and so has the sign of `self`.
    pub fn remainder(self, divisor: Self) -> Self {
        let sizes = [self.clone(), divisor].map(|term| Self::call("abs", [term]));
        Self::call("sign", [self]).join("*", Self::call("mod", sizes))
    }
}

/// Holds the expansion of one file to the limits.
#[derive(Default)]
pub struct Expansion {
    bytes: usize,
    depth: usize,
}

impl Expansion {
    pub fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > MOST_EXPANDED {
            return Err(format!("the formulas expand to more than the limit of {} MiB", MOST_EXPANDED >> 20));
        }
        Ok(())
    }

    pub fn copy(&mut self, term: &Term) -> Result<Term, String> {
        self.spend(term.text.len()).map(|()| term.clone())
    }

    /// Each is followed by [`leave`](Self::leave), even if it fails.
    pub fn enter(&mut self) -> Result<(), String> {
        /// A step of the translation takes as long as writing this many bytes.
        const STEP: usize = 8;
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(format!("the formula is nested more than {DEEPEST} levels deep, or a function calls itself"));
        }
        self.spend(STEP)
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }
}
