//! Landscapes whose equilibria and connections are known in closed form.

mod common;

use approx::assert_relative_eq;
use common::*;
use serde_json::Value;
use std::f64::consts::PI;

fn explore(text: &str, options: &str) -> Value {
    Desk::new().write("p.toml", text).solve(&format!("explore p.toml {options}"))
}

fn points(reference: &Value) -> Vec<Vec<f64>> {
    items(&reference["equilibria"]).iter().map(|exact| numbers(&exact["point"])).collect()
}

const EGG_CRATE: &str = "variables = ['x', 'y']\nfield.potential = 'cos(x) + 1.3*cos(y)'\nstart.point = [0.1, 0.2]";

#[test]
fn muller_brown_has_its_network_and_barriers() {
    let (reference, result) = (reference("muller-brown-plane"), Desk::new().solve("explore @muller-brown-plane.toml"));
    let places = assert_finds(&result, &points(&reference), 1e-10);
    let mut orbits = Vec::new();
    for link in items(&result["connections"]) {
        let [from, to] = ["from", "to"].map(|end| places[link[end].as_u64().unwrap() as usize]);
        let energy = |i: usize| reference["equilibria"][i]["energy"].as_f64().unwrap();
        assert_relative_eq!(link["barrier"].as_f64().unwrap(), energy(from) - energy(to), epsilon = 1e-8);
        orbits.push((from, to));
    }
    orbits.sort_unstable();
    assert_eq!(orbits, [(1, 0), (1, 2), (3, 2), (3, 4)]);
}

#[test]
fn xyz_is_mapped_in_every_kind_of_chart_and_on_any_number_of_threads() {
    for input in ["@xyz-sphere.toml", "@xyz-atlas.toml", "@xyz-sphere.toml --set charts.learner=pca", "@xyz-cloud.csv"]
    {
        let [result, threaded] =
            [1, 5].map(|threads| Desk::new().solve(&format!("explore {input} --threads {threads}")));
        assert_finds(&result, &points(&reference("xyz-sphere")), if input.ends_with("csv") { 1e-3 } else { 1e-9 });
        assert!(
            result["status"] == "exhausted"
                && result["index_sum"] == 2
                && items(&result["connections"]).len() == 12
                && result == threaded
        );
    }
}

#[test]
fn dozens_of_equilibria_are_each_listed_once() {
    let lattice: Vec<[f64; 2]> = (0..49).map(|i| [i / 7 - 3, i % 7 - 3].map(|k| f64::from(k) * PI)).collect();
    let result = explore(EGG_CRATE, "--set stop.bounds=[[-10,10],[-10,10]]");
    assert_finds(&result, &lattice, 1e-10);
    assert_eq!(items(&result["connections"]).len(), 48);
}

#[test]
fn a_torus_has_index_sum_zero_and_both_orbits_of_a_saddle_count() {
    let manifold = "coordinates = ['u', 'v']\nembedding = ['(2 + cos(v)/2)*cos(u)', '(2 + cos(v)/2)*sin(u)', 'sin(v)/2']\neuler_characteristic = 0";
    let result = explore(
        &format!(
            "variables = ['x', 'y', 'z']\nfield.potential = 'x'\nstart.coordinates = [1, 1]\n[manifold]\n{manifold}"
        ),
        "",
    );
    assert_finds(&result, &[-2.5, -1.5, 1.5, 2.5].map(|x| [x, 0.0, 0.0]), 1e-10);
    assert!(result["index_sum"] == 0 && result["missing"] == false && items(&result["connections"]).len() == 4);
}

#[test]
fn competing_species_are_no_gradient() {
    let text = "variables = ['x', 'y']\nfield.components = ['x*(3 - x - 2*y)', 'y*(2 - x - y)']\nstart.point = [1.2, 0.7]\nstop.bounds = [[0, 5], [0, 5]]";
    let result = explore(text, "");
    assert_finds(&result, &[[0.0, 0.0], [3.0, 0.0], [0.0, 2.0], [1.0, 1.0]], 1e-10);
    assert_eq!(items(&result["connections"]).len(), 2);
}

#[test]
fn a_discretized_pde_has_its_chafee_infante_states() {
    // Two modes of the zero state are unstable, so there are two pairs of other states.
    let name = |i: i32| if (0..24).contains(&i) { format!("u{i}") } else { "0".into() };
    let (names, field): (Vec<String>, Vec<String>) = (0..24)
        .map(|i| (name(i), format!("10*({0} - 2*{1} + {2}) + {1} - {1}^3", name(i - 1), name(i), name(i + 1))))
        .unzip();
    let result =
        explore(&format!("variables = {names:?}\nfield.components = {field:?}\nstart.point = {:?}", [0.1; 24]), "");
    let mut unstable: Vec<u64> =
        items(&result["equilibria"]).iter().map(|found| found["unstable"].as_u64().unwrap()).collect();
    unstable.sort_unstable();
    assert_eq!((unstable, items(&result["connections"]).len()), (vec![0, 0, 1, 1, 2], 4));
}

#[test]
fn an_atom_that_has_left_its_cluster_is_no_equilibrium() {
    let pair = |square: &str| format!("4*(({square})^-6 - ({square})^-3)");
    let energy = ["a^2", "b^2 + c^2", "(b - a)^2 + c^2"].map(pair).join(" + ");
    let text =
        format!("variables = ['a', 'b', 'c']\nfield.potential = '{energy}'\nstart.point = [1.122, 0.561, 0.972]");
    let mut kinds: Vec<String> =
        items(&explore(&text, "")["equilibria"]).iter().map(|found| found["kind"].as_str().unwrap().into()).collect();
    kinds.sort();
    // Two mirror images of the triangle, and three orders of the line, each with the second atom on either side.
    assert_eq!(kinds, [&["saddle"; 6][..], &["sink"; 4]].concat());
    // The start has three digits, and still stands for the triangle.
    let traced = Desk::new().write("p.toml", text).solve("trace p.toml --direction 0,0,-1");
    assert_eq!(traced["equilibria"][0]["kind"], "saddle");
}

#[test]
fn a_ring_of_zeros_is_listed_once() {
    let text = "variables = ['x', 'y']\nfield.potential = '(x^2 + y^2 - 1)^2'\nstart.point = [0.3, 0.1]\nstop.bounds = [[-2, 2], [-2, 2]]";
    for options in ["", "--set charts.learner=diffusion-maps", "--set charts.learner=pca"] {
        let result = explore(text, options);
        let mut kinds: Vec<&str> =
            items(&result["equilibria"]).iter().map(|found| found["kind"].as_str().unwrap()).collect();
        kinds.sort_unstable();
        assert_eq!(kinds, ["degenerate", "source"]);
    }
}

#[test]
fn close_equilibria_stay_apart() {
    let text = "variables = ['x', 'y']\nfield.components = ['(x^2 - 1e-8)*(2 - x)', '-y']\nstart.point = [1, 0.3]";
    assert_finds(&explore(text, ""), &[[2.0, 0.0], [1e-4, 0.0], [-1e-4, 0.0]], 1e-10);
}

#[test]
fn limits_are_reported_and_a_short_sum_says_that_something_is_missing() {
    let full = explore(EGG_CRATE, "--set explore.capacity=10");
    assert!(
        full["status"] == "budget"
            && full["reason"].as_str().unwrap().contains("capacity")
            && items(&full["equilibria"]).len() == 10
    );
    let spent = explore(EGG_CRATE, "--set stop.evaluations=3000");
    assert!(
        spent["status"] == "budget" && (2500..=3000).contains(&spent["work"]["field_evaluations"].as_u64().unwrap())
    );
    let table = Desk::new().run("explore @xyz-atlas.toml --set stop.bounds=[[-1,1],[-1,1],[-1,-0.1]]").stdout;
    assert!(String::from_utf8(table).unwrap().contains("index sum is 3, but the Euler characteristic is 2"));
}

#[test]
fn the_fixtures_are_mapped_within_their_budgets() {
    let sphere = "@muller-brown-sphere.toml --set stop.bounds=[[0.1,1],[0.1,1],[-0.7,0.7]]";
    for (input, count, most) in [("@muller-brown-plane.toml", 5, 2000), ("@lorenz.toml", 3, 2000), (sphere, 5, 3000)] {
        let result = Desk::new().solve(&format!("explore {input}"));
        assert!(
            items(&result["equilibria"]).len() == count && result["work"]["field_evaluations"].as_u64() < Some(most),
            "{input}: {}",
            result["work"]
        );
    }
}

#[test]
fn a_start_is_found_where_little_of_the_box_is_defined() {
    let names = ["a", "b", "c", "d", "e", "f"];
    let file = |rest: &str| {
        let field = names.map(|x| format!("log(({rest} - a - b - c - d - e - f)/{x})"));
        format!(
            "variables = {names:?}\nfield.components = {field:?}\nstop.bounds = {:?}\nexplore.boxes = 1",
            [[0, 1]; 6]
        )
    };
    let desk = Desk::new();
    assert_finds(&desk.write("p.toml", file("1")).solve("explore p.toml"), &[[1.0 / 7.0; 6]], 1e-9);
    desk.write("p.toml", file("-1")).assert_refuses("explore p.toml", 2, &["start.point", "undefined at all"]);
}

#[test]
fn a_simulator_is_asked_for_another_start_within_the_budget() {
    let program = "import json, sys
edge = float(sys.argv[1])
for line in sys.stdin:
    points = json.loads(line)['points']
    open('calls', 'a').write('.' * len(points))
    print(json.dumps({'vectors': [[0.1 - x, 0.05 - y] if x + y < edge else None for x, y in points]}), flush=True)
";
    let desk = Desk::new();
    desk.write("p.toml", "stop.bounds = [[0, 1], [0, 1]]\nstop.evaluations = 200").write("s.py", program);
    let result = desk.solve("explore p.toml -- python3 s.py 0.3");
    assert_finds(&result, &[[0.1, 0.05]], 1e-7);
    assert!(result["work"]["field_evaluations"] == desk.read("calls").len() && desk.read("calls").len() <= 200);
    desk.write("calls", "").assert_refuses("explore p.toml -- python3 s.py -1", 2, &["undefined at all"]);
    assert!(desk.read("calls").len() <= 200);
}
