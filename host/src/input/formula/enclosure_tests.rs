//! Enclosures against values of a higher precision, and against the formulas' own values throughout random boxes.

use super::operation::function_names;
use super::{Formulas, Graph, Tape};
use crate::algebra::Generator;
use staycourse_core::Function;
use staycourse_core::proof::{Equations, Interval};

fn tape(text: &str) -> Tape {
    let mut formulas = Formulas::default();
    formulas.declare("x").unwrap();
    let output = formulas.parse(text).unwrap();
    formulas.tape(&[output], 0..1).unwrap()
}

/// The range of a derivative of this order and of the next, and whether the first is continuous.
fn enclose(tape: &Tape, order: usize, region: Interval) -> ([Interval; 2], bool) {
    let mut graph = Graph::default();
    let formula = tape.import_into(&mut graph);
    let output = (0..order).fold(formula.clone(), |steps, _| graph.differentiate(&steps, 0));
    let (mut equations, [mut value, mut slope]) =
        (graph.equations(output, formula, usize::MAX).unwrap(), [[Interval::EMPTY]; 2]);
    let is_continuous = equations.values(&[region], &mut value);
    equations.jacobian(&mut slope);
    ([value[0], slope[0]], is_continuous)
}

#[test]
fn each_function_and_two_derivatives_hold_the_true_values() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/reference/enclosures.txt");
    let (table, mut tight) = (std::fs::read_to_string(path).unwrap(), 0);
    for row in table.lines() {
        let (text, numbers) = row.split_once(' ').unwrap();
        let numbers: Vec<f64> = numbers.split(' ').map(|number| number.parse().unwrap()).collect();
        let [([value, slope], _), ([_, bend], _)] =
            [0, 1].map(|order| enclose(&tape(text), order, Interval::point(numbers[0])));
        for (found, exact) in [value, slope, bend].into_iter().zip(numbers[1..].chunks(2)) {
            assert!(found.covers(Interval::new(exact[0], exact[1])), "{row}: {found:?}");
            tight += usize::from(found.width() < 1e-10 * exact[0].abs());
        }
    }
    // An enclosure of everything would be sound too.
    assert!(tight > 3 * table.lines().count() * 9 / 10 && tight > 1000, "{tight}");
}

#[test]
fn a_box_holds_every_value_and_every_chord_of_every_function() {
    let calls = function_names().flat_map(|name| match super::operation::function(name).unwrap().1 {
        1 => vec![format!("{name}(x)")],
        2 => vec![format!("{name}(x, 0.7 - x*x)"), format!("{name}(1.5 - x, x)")],
        _ => vec![format!("{name}(x < 0.5, 1 - x, sqrt(x))")],
    });
    let others =
        ["x^3", "x^-2", "x^0", "x^2.5", "x^-0.5", "1/x", "(x >= 1) - (x == 0)", "x*exp(-x)/(x - 1)"].map(String::from);
    let mut generator = Generator::new(0);
    for text in calls.chain(others) {
        let (tape, mut continuous) = (tape(&text), 0);
        for trial in 0..200 {
            let [middle, half] =
                [1.0, 3.0].map(|decades| generator.signed() * libm::exp10(decades * generator.signed()));
            let low = if trial % 8 == 0 { libm::round(middle) } else { middle - half.abs() };
            let region = Interval::new(low, low + 2.0 * half.abs());
            let ([range, slopes], is_continuous) = enclose(&tape, 0, region);
            let samples =
                (0..=16).map(|i| (region.low + region.width() * f64::from(i) / 16.0).min(region.high)).map(|x| {
                    let [mut value, mut rounding] = [[0.0]; 2];
                    tape.evaluator().value(&[x], &mut value);
                    tape.evaluator().rounding(&[x], &mut rounding);
                    (x, value[0], Interval::point(value[0]) + Interval::new(-rounding[0].abs(), rounding[0].abs()))
                });
            let samples: Vec<_> = samples.collect();
            for (&(x, value, blurred), &(before, _, earlier)) in samples.iter().zip(samples.iter().cycle().skip(16)) {
                assert!(
                    if value.is_nan() {
                        !is_continuous || !range.is_bounded()
                    } else {
                        value.is_infinite() || range.contains(value)
                    },
                    "{text} at {x} in {region:?}: {range:?}"
                );
                let chord = (blurred - earlier) / (Interval::point(x) - Interval::point(before));
                assert!(
                    !(is_continuous && chord.is_bounded() && slopes.is_bounded() && chord.meet(slopes).is_empty()),
                    "{text} at {x} in {region:?}"
                );
            }
            continuous += usize::from(is_continuous);
        }
        assert!(continuous > 0, "{text}");
    }
}
