//! The simulator of the tests: Müller–Brown on the unit sphere, Lennard-Jones atoms, a noisy well, or a map of many
//! variables, with faults to order.
//!
//! Usage: mock_simulator LOG [FAULT AFTER]. Each answered request is appended to LOG, and LOG.pid holds the process's
//! number. After AFTER answers, the next request meets the FAULT.

#[path = "../../core/tests/common/systems.rs"]
#[allow(dead_code, reason = "only two systems are used")]
mod systems;

use base64::Engine;
use serde_json::{Value, json};
use std::io::Write;

/// Above this many numbers, a point is one of the map.
const MOST_FOR_ATOMS: usize = 30;

/// The map's next state in the form of the given one, if that is a state of the map.
fn next_state(given: &Value) -> Option<Value> {
    let base64 = base64::engine::general_purpose::STANDARD;
    let unpack =
        |text: &str| base64.decode(text).unwrap().as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    let point: Vec<f64> = given.as_str().map(unpack).or_else(|| serde_json::from_value(given.clone()).ok())?;
    let mut next = Some(point.clone()).filter(|point| point.len() > MOST_FOR_ATOMS)?;
    systems::two_switches(&point, &mut next);
    let packed = || base64.encode(next.iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<u8>>());
    Some(if given.is_string() { json!(packed()) } else { json!(next) })
}

/// A double well and a variable that follows it, with even noise.
fn burst(request: &Value) -> Value {
    let mut generator = systems::Generator(request["seed"].as_u64().unwrap());
    let mut noise = || 0.1 * (generator.uniform() - 0.5);
    let starts: Vec<[f64; 2]> = serde_json::from_value(request["points"].clone()).unwrap();
    let ends: Vec<_> =
        starts.iter().map(|[x, y]| [x + 0.2 * (x - x * x * x) + noise(), 0.5 * (x + y) + noise()]).collect();
    json!({"vectors": ends})
}

fn answer(request: &Value) -> Value {
    if request["op"] == "burst" {
        return burst(request);
    }
    if let Some(next) =
        request["points"].as_array().and_then(|given| given.iter().map(next_state).collect::<Option<Value>>())
    {
        return json!({"vectors": next});
    }
    let points: Vec<f64> = if request["op"] == "field" {
        serde_json::from_value::<Vec<Vec<f64>>>(request["points"].clone()).unwrap().concat()
    } else {
        let center: Vec<f64> = serde_json::from_value(request["center"].clone()).unwrap();
        let (mut points, seed) =
            (vec![0.0; 3 * request["count"].as_u64().unwrap() as usize], request["seed"].as_u64().unwrap());
        systems::sample_sphere(
            &center,
            request["radius"].as_f64().unwrap(),
            &mut systems::Generator(seed),
            &mut points,
        );
        points
    };
    let mut vectors = points.clone();
    if request["points"][0].as_array().is_some_and(|point| point.len() > 3) {
        let energy = systems::lennard_jones(&points, &mut vectors);
        return json!({"vectors": [vectors], "energies": [energy]});
    }
    points
        .chunks(3)
        .zip(vectors.chunks_mut(3))
        .for_each(|(point, vector)| systems::muller_brown_sphere_force(point, vector));
    json!({"points": points.as_chunks::<3>().0, "vectors": vectors.as_chunks::<3>().0})
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let mut log = std::fs::File::options().create(true).append(true).open(&arguments[1]).unwrap();
    let note_pid = |pid: u32| std::fs::write(arguments[1].clone() + ".pid", pid.to_string()).unwrap();
    note_pid(std::process::id());
    for (answered, line) in std::io::stdin().lines().enumerate() {
        let line = line.unwrap();
        let mut reply = answer(&serde_json::from_str(&line).unwrap());
        match arguments.get(3).filter(|after| after.parse() == Ok(answered)).map_or("", |_| &arguments[2]) {
            "die" => std::process::exit(7),
            "chatter" => println!("step 1 of 200"),
            "nothing" => reply["vectors"].as_array_mut().unwrap().fill(Value::Null),
            "holes" => reply["vectors"][0] = Value::Null,
            "fine" => reply["error"] = json!(""),
            "garbled" => reply["vectors"][0] = json!("AAAA"),
            "error" => reply = json!({"error": "no convergence"}),
            "short" => reply["vectors"][1] = json!([1.0, 2.0]),
            "few" => drop(reply["vectors"].as_array_mut().unwrap().pop()),
            "same" => reply = json!({"points": vec![[1.0, 0.0, 0.0]; 44], "vectors": vec![[0.0; 3]; 44]}),
            "hang" => {
                std::fs::write(arguments[1].clone() + ".hangs", "").unwrap();
                std::thread::sleep(std::time::Duration::from_secs(60));
            }
            "wrapper" => {
                let mut child = std::process::Command::new("sleep").arg("60").spawn().unwrap();
                note_pid(child.id());
                child.wait().unwrap();
            }
            "prompt" => {
                print!("Password: ");
                std::io::stdout().flush().unwrap();
                std::thread::sleep(std::time::Duration::from_secs(60));
            }
            _ => {}
        }
        writeln!(log, "{} {line}", reply["vectors"].as_array().map_or(0, Vec::len)).unwrap();
        if line.contains("burst") && reply["vectors"].is_array() {
            reply = json!({"points": reply["vectors"]});
        }
        println!("{reply}");
    }
}
