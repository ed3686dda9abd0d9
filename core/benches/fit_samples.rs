//! Times one chart fit on the samples in a JSON file, for `tests/benchmarks/fit.py`.

use serde_json::{Value, json};
use staycourse_core::Sizes;
use staycourse_core::internals::fit_chart;
use std::time::{Duration, Instant};

fn main() {
    let Some(path) = std::env::args().skip(1).find(|argument| !argument.starts_with('-')) else {
        return println!("tests/benchmarks/fit.py runs this");
    };
    let input: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let [points, vectors, targets] =
        ["points", "vectors", "targets"].map(|name| serde_json::from_value::<Vec<f64>>(input[name].clone()).unwrap());
    let (tuning, energies) =
        (serde_json::from_value(input["tuning"].clone()).unwrap(), vec![f64::NAN; points.len() / 3]);
    let mut space = vec![0.0; Sizes::new(3, 2, energies.len()).storage_len()];
    let (begun, mut seconds) = (Instant::now(), Vec::new());
    while begun.elapsed() < Duration::from_secs(1) {
        let begun = Instant::now();
        std::hint::black_box(fit_chart(3, 2, &points, &vectors, &energies, tuning, &mut space).unwrap().rank());
        seconds.push(begun.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    let mut fitted = fit_chart(3, 2, &points, &vectors, &energies, tuning, &mut space).unwrap();
    let predict = |target: &[f64]| {
        let [mut point, mut vector] = [[0.0; 3]; 2];
        fitted.predict(target, &mut point, &mut vector).unwrap();
        [point, vector]
    };
    println!(
        "{}",
        json!({"seconds": seconds[seconds.len() / 2], "predictions": targets.chunks(3).map(predict).collect::<Vec<_>>()})
    );
}
