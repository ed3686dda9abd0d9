//! The files of other programs give the equilibria that they hold, or a refusal that names the choices.

mod common;

use common::systems::Generator;
use common::*;
use serde_json::Value;

const SIDES: [usize; 2] = [24, 17];
const WELLS: [([f64; 2], u64); 3] = [([-1.0, 0.0], 0), ([0.0, 0.0], 1), ([1.0, 0.0], 0)];
const TRAP: [f64; 2] = [20.0, 30.0];
const SIZE: &str = "I=24, J=17";

fn node(i: f64, j: f64) -> [f64; 2] {
    [0.14 * i - 1.62, 0.126 * j - 1.02]
}

fn nodes() -> Vec<[f64; 2]> {
    (0..SIDES[0] * SIDES[1]).map(|k| node((k % SIDES[0]) as f64, (k / SIDES[0]) as f64)).collect()
}

fn line() -> Vec<[f64; 2]> {
    (0..80).map(|i| [0.04 * f64::from(i) - 1.59, 0.0]).collect()
}

/// Each letter is a quantity: the position `xy`, Duffing's flow `uv`, a pressure `p`, the energy `e` of a double well
/// with its gradient `gh`, or a digit. Both fields have the `WELLS`.
fn quantity(letter: char, [x, y]: [f64; 2]) -> f64 {
    match letter {
        'x' => x,
        'y' | 'u' => y,
        'v' => x - x * x * x - 0.3 * y,
        'p' => 2.0 + x * y,
        'e' => 5.0 * (x * x - 1.0) * (x * x - 1.0) + 4.0 * y * y - 2.0,
        'g' => 20.0 * x * (x * x - 1.0),
        'h' => 8.0 * y,
        digit => digit.to_digit(10).unwrap().into(),
    }
}

fn rows(places: &[[f64; 2]], letters: &str, gap: &str) -> String {
    let row = |&place| letters.chars().map(|letter| quantity(letter, place).to_string()).collect::<Vec<_>>().join(gap);
    places.iter().map(|place| row(place) + "\n").collect()
}

fn grid(head: &str, letters: &str) -> String {
    format!("{head}\n{}", rows(&nodes(), letters, " "))
}

fn profile(head: &str, letters: &str) -> String {
    format!("{head}\n{}", rows(&line(), letters, " "))
}

fn listed(head: &str, places: &[[f64; 2]], letters: &str) -> String {
    format!("{head}\n{}", rows(places, letters, ","))
}

/// Variable by variable, five numbers to a line.
fn blocks(places: &[[f64; 2]], letters: &str) -> String {
    let values: Vec<f64> =
        letters.chars().flat_map(|letter| places.iter().map(move |&at| quantity(letter, at))).collect();
    values.chunks(5).map(|chunk| commas(chunk).replace(',', " ") + "\n").collect()
}

/// The steps of beads in a trap: the track, the frame and the place.
fn trapped(tracks: usize, frames: usize) -> Vec<(usize, usize, [f64; 2])> {
    let (mut generator, mut offsets) = (Generator(7), vec![[0.0; 2]; tracks]);
    let step = |k: usize| {
        offsets[k % tracks] = offsets[k % tracks].map(|offset| 0.9 * offset + generator.normal());
        (k % tracks, k / tracks, [0, 1].map(|a| TRAP[a] + offsets[k % tracks][a]))
    };
    (0..tracks * frames).map(step).collect()
}

fn explore(text: &str, options: &str) -> Value {
    Desk::new().write("saved", text).solve(&format!("explore saved {options}"))
}

/// Requires exactly these points and counts of unstable directions, in as many coordinates as the result has.
#[track_caller]
fn assert_holds(text: &str, options: &str, expected: &[([f64; 2], u64)], tolerance: f64) -> Value {
    let (result, head) = (explore(text, options), text.lines().take(4).collect::<Vec<_>>());
    let (all, n) = (items(&result["equilibria"]), items(&result["variables"]).len());
    assert_eq!(all.len(), expected.len(), "{head:?}");
    for &([x, y], unstable) in expected {
        let is_it = |found: &Value| distance(&numbers(&found["point"]), &[x, y, 0.0][..n]) < tolerance;
        assert!(all.iter().any(|found| is_it(found) && found["unstable"] == unstable), "{head:?}: {all:?}");
    }
    result
}

#[track_caller]
fn assert_wells(text: &str, options: &str) -> Value {
    assert_holds(text, options, &WELLS, 1e-3)
}

#[track_caller]
fn assert_trap(text: &str, options: &str) {
    assert_holds(text, options, &[(TRAP, 0)], 1.0);
}

#[track_caller]
fn assert_refused(text: &str, words: &[&str]) {
    Desk::new().write("saved", text).assert_refuses("explore saved", 2, words);
}

#[test]
fn the_minima_of_a_plumed_grid_are_sinks() {
    let ranges = "#! SET min_a -1.62\n#! SET max_a 1.6\n#! SET periodic_a false\n#! SET periodic_b false";
    for (fields, letters) in [("file.free der_a der_b", "xyegh"), ("ff dff_a dff_b", "xyegh"), ("fes", "xye")] {
        assert_wells(&grid(&format!("#! FIELDS a b {fields}\n{ranges}"), letters), "");
    }
    assert_wells(&profile("#! FIELDS d projection", "xe"), "");
    assert_wells(&(profile("#! FIELDS d mine dmine_d", "xeg") + "1.61 inf nan\n"), "");
    assert_wells(&(grid("#! FIELDS a b fes", "xyp") + &grid("#! FIELDS a b fes", "xye")), "");
    assert_wells(&listed("a,b,file.free,der_a,der_b", &nodes(), "xyegh"), "");
}

#[test]
fn derivatives_that_contradict_a_free_energy_are_left_out() {
    let kind = |letters| assert_wells(&profile("#! FIELDS d file.free der_d", letters), "")["data"]["kind"].clone();
    assert_eq!([kind("xeg"), kind("xev"), kind("xe0")], ["vectors", "energies", "energies"]);
}

#[test]
fn histograms_biases_and_kernels_are_no_free_energy() {
    let histogram = grid("#! FIELDS a b hh dhh_a dhh_b", "xyegh");
    assert_refused(&histogram, &["histogram", "columns.energy=hh"]);
    assert_wells(&histogram, "--set columns.energy=hh");
    assert_refused(&grid("#! FIELDS a b metad.bias der_a der_b", "xyegh"), &["is a bias", "columns.energy"]);
    assert_refused(&grid("#! FIELDS time a sigma_a height biasf", "xy1p9"), &["sum_hills", "columns.points"]);
}

#[test]
fn a_plumed_path_outlasts_a_restart() {
    let spots = trapped(1, 5000);
    let first: String = spots[..900].iter().map(|(_, t, [x, y])| format!("{t} {x} {y} 0.5\n")).collect();
    let second: String = spots[900..].iter().map(|(_, t, [x, y])| format!("{t} {y} {x}\n")).collect();
    assert_trap(&format!("#! FIELDS time a b wall.bias\n{first}900 2\n#! FIELDS time b a\n{second}"), "");
    assert_refused("#! FIELDS time a\n0 1\n1 2 3\n", &["line 3", "2 names"]);
}

fn plot(title: &str, x: &str, y: &str, more: &str) -> String {
    format!("# gmx\n@    title \"{title}\"\n@    xaxis  label \"{x}\"\n@    yaxis  label \"{y}\"\n@TYPE xy{more}")
}

#[test]
fn the_labels_of_a_gromacs_plot_say_what_it_is() {
    let wham = |more| plot("Umbrella potential", r"\xx\f{} (nm)", r"E (kJ mol\S-1\N)", more);
    assert_eq!(assert_wells(&profile(&wham(""), "xe"), "")["variables"][0], "ξ (nm)");
    assert_wells(&profile(&wham("dy"), "xep"), "");
    assert_wells(&profile(&wham("\n@ s0 legend \"PMF\"\n@ s1 legend \"Coord bias\""), "xep"), "");
    assert_wells(&grid(&wham("\n@ s0 legend \"dim2\"\n@ s1 legend \"PMF\""), "xye"), "");
    let two = profile(&wham(""), "xp") + &profile("&", "xe");
    assert_refused(&two, &["several profiles", "columns.energy"]);
    assert_wells(&two, "--set columns.energy=s1");
    for (title, x, y) in [
        ("Radial distribution", "r (nm)", "g(r)"),
        ("Autocorrelation", "Time (ps)", "C(t)"),
        ("Free energy", "Residue", "E (kJ/mol)"),
    ] {
        assert_refused(&profile(&plot(title, x, y, ""), "xe"), &["GROMACS", "columns.energy"]);
    }
}

#[test]
fn a_gromacs_time_series_is_a_path() {
    let legends: String =
        ["1", "1 ref", "1 dZ", "2"].iter().enumerate().map(|(i, name)| format!("\n@ s{i} legend \"{name}\"")).collect();
    let spots = trapped(1, 5000);
    let pulled: String = spots.iter().map(|(_, t, [x, y])| format!("\n{t} {x} {t} {} {y}", -x)).collect();
    assert_trap(&(plot("Pull COM", "Time (ps)", "Position (nm)", &legends) + &pulled), "");
    // The angle rests where it wraps.
    let turned = |x: f64| (5.0 * (x - TRAP[0]) + 359.0).rem_euclid(360.0) - 180.0;
    let angles: String = spots.iter().map(|(_, t, [x, _])| format!("\n{t} {}", turned(*x))).collect();
    let result = explore(&(plot("Average Angle: D", "Time (ps)", "Angle (degrees)", "") + &angles), "");
    let [found] = items(&result["equilibria"]) else { panic!("{}", result["equilibria"]) };
    assert!(found["kind"] == "sink" && numbers(&found["point"])[0].abs() > 175.0, "{found}");
}

#[test]
fn tecplot_names_its_axes_and_velocities_in_many_ways() {
    for (names, letters) in [
        ("x, y, p, rho, u, v", "xyppuv"),
        (r#""x(m)""y(m)""u(m/s)""v(m/s)""#, "xyuv"),
        ("\"CoordinateX\"\n\"CoordinateY\"\n\"Pressure\"\n\"X Velocity\"\n\"Y Velocity\"", "xypuv"),
        ("X Y Z U V W", "xy0uv0"),
        ("x/D y/D U_rms V_rms U_mean V_mean", "xyppuv"),
        ("r z Ur Uz", "xyuv"),
        ("X Y free_energy", "xye"),
        ("X Y A B C\nDATASETAUXDATA Common.UVar=\"4\"\nDATASETAUXDATA Common.VVar=\"5\"", "xypuv"),
    ] {
        assert_wells(&grid(&format!("TITLE = \"a flow\"\nvariables = {names}\nzone {SIZE}, f=point"), letters), "");
    }
    for (names, letters) in
        [("X Y PSI OMEGA", "xyuv"), ("X R U V", "xyuv"), ("X Y T", "xye"), ("x y Density Mx My Energy", "xypuve")]
    {
        assert_refused(&grid(&format!("VARIABLES = {names}\nZONE {SIZE}"), letters), &["columns.vectors"]);
    }
}

#[test]
fn tecplot_packs_points_blocks_and_elements() {
    let (nodes, [across, up]) = (nodes(), SIDES.map(|side| side - 1));
    let cells = || (0..across * up).map(|k| [k % across, k / across]);
    let centers: Vec<[f64; 2]> = cells().map(|[i, j]| node(i as f64 + 0.5, j as f64 + 0.5)).collect();
    let corners = || cells().map(|[i, j]| 1 + i + SIDES[0] * j).map(|a| [a, a + 1, a + 1 + SIDES[0], a + SIDES[0]]);
    let quads: String = corners().map(|[a, b, c, d]| format!("{a} {b} {c} {d}\n")).collect();
    let triangles: String = corners().map(|[a, b, c, d]| format!("{a} {b} {c}\n{a} {c} {d}\n")).collect();
    let (n, e) = (nodes.len(), centers.len());
    let centered = format!("VARLOCATION=([3-4]=CELLCENTERED)\n{}{}", blocks(&nodes, "xy"), blocks(&centers, "uv"));
    for zone in [
        format!("{SIZE}\n DATAPACKING=BLOCK DT=(DOUBLE DOUBLE\n DOUBLE DOUBLE)\n{}", blocks(&nodes, "xyuv")),
        format!("{SIZE}\n{}", blocks(&nodes, "xyuv")),
        format!("{SIZE}\n{}", rows(&nodes, "xyuv", "\n")),
        format!("{SIZE}, F=BLOCK, {centered}"),
        format!("N={n}, E={}, F=FEPOINT, ET=TRIANGLE\n{}{triangles}", 2 * e, rows(&nodes, "xyuv", " ")),
        format!("NODES={n}, ELEMENTS={e}, ZONETYPE=FEQUADRILATERAL, DATAPACKING=BLOCK, {centered}{quads}"),
    ] {
        assert_wells(&format!("VARIABLES = \"X\" \"Y\" \"U\" \"V\"\nZONE T=\"flow\", {zone}"), "");
    }
    let (size, three) = (format!("N={n} E={e} ZONETYPE=FEQUADRILATERAL"), "VARLOCATION=([3,4,5]=CELLCENTERED)");
    let first = format!("ZONE {size} {three}\n{}{}{quads}", blocks(&nodes, "xy"), blocks(&centers, "ppp"));
    let shares = "VARSHARELIST=([1,2]) PASSIVEVARLIST=[3] CONNECTIVITYSHAREZONE=1";
    assert_wells(
        &format!("VARIABLES = X Y P U V\n{first}ZONE {size} {three} {shares}\n{}", blocks(&centers, "uv")),
        "",
    );
    // Each edge has its polygon on the left, and none on the right.
    let edges: String = corners().map(|[a, b, c, d]| format!("{a} {b} {b} {c} {c} {d} {d} {a}\n")).collect();
    let sides = (1..=e).map(|cell| format!("4*{cell}\n")).collect::<String>() + &"0 ".repeat(4 * e);
    let polygons = format!("NODES={n} ELEMENTS={e} FACES={} ZONETYPE=FEPOLYGON {centered}{edges}{sides}", 4 * e);
    assert_wells(&format!("VARIABLES = X Y U V\nZONE {polygons}"), "");
    let repeated = format!("{}{n}*0.0\n{}", blocks(&nodes, "xy"), blocks(&nodes, "uv"));
    assert_wells(&format!("VARIABLES = X Y Z U V\nZONE {SIZE} F=BLOCK\n{repeated}TEXT X=1, Y=2, T=\"end\"\n"), "");
}

#[test]
fn the_zones_of_the_last_state_are_read_together() {
    let (nodes, names) = (nodes(), "VARIABLES = X Y U V");
    let zone = |head: &str, places: &[[f64; 2]], letters| format!("\nZONE {head}\n{}", rows(places, letters, " "));
    let (early, late) = (zone(SIZE, &nodes, "xypp"), zone(SIZE, &nodes, "xyuv"));
    let (low, high) = nodes.split_at(8 * SIDES[0]);
    for zones in [
        early.clone() + &late,
        late.clone() + &zone(SIZE, high, "xypp"),
        early.clone() + &zone(&format!("{SIZE} VARSHARELIST=([1-2]=1)"), &nodes, "uv"),
        early.clone() + &zone(&format!("{SIZE} D=(1,2)"), &nodes, "uv"),
        zone(&format!("{SIZE} SOLUTIONTIME=2"), &nodes, "xyuv")
            + &zone(&format!("{SIZE} SOLUTIONTIME=1"), &nodes, "xypp"),
        zone("I=24 J=8", low, "xyuv") + &zone("I=24 J=9", high, "xyuv") + &zone("T=\"wall\" I=80", &line(), "xypp"),
    ] {
        assert_wells(&format!("{names}{zones}"), "");
    }
    let reversed = format!("{names}{late}{early}");
    assert_wells(&reversed, "--set columns.zone=1");
    Desk::new().write("saved", reversed).assert_refuses("explore saved --set columns.zone=3", 2, &["1 to 2"]);
}

#[test]
fn a_damaged_tecplot_file_is_refused_with_its_place() {
    let mut generator = Generator(1);
    let scattered: Vec<[f64; 2]> = (0..200).map(|_| [generator.normal(), generator.normal()]).collect();
    for (zone, words) in [
        (format!("I=200\n{}", blocks(&scattered, "xyuv")), "DATAPACKING"),
        ("I=2 J=2 F=BLOCK\n1 2 3".into(), "need 16 values, but it has 3"),
        ("I=2 F=POINT\n1 2 3 4\n1 2 *** 4".into(), "line 4"),
        ("I=1 VARSHARELIST=([1-2]=3)\n1 2".into(), "zone 3"),
        ("N=1 E=1 F=FEPOINT ET=TRIANGLE\n1 2 3 4\n1 1 7".into(), "node 7"),
        ("I=2000000000 F=BLOCK\n4000000000*0".into(), "repeat count"),
    ] {
        assert_refused(&format!("VARIABLES = X Y U V\nZONE {zone}\n"), &[words]);
    }
}

#[test]
fn paraview_gives_the_array_that_is_a_velocity() {
    let array = |name: &str| format!(r#""{name}:0","{name}:1","{name}:2""#);
    let [u, points, normals, b] = ["U", "Points", "Normals", "B"].map(array);
    assert_wells(&listed(&format!("{u},\"p\",{points}"), &nodes(), "uv0pxy0"), "");
    assert_wells(&listed(&format!("{normals},{b},{points}"), &nodes(), "001uv0xy0"), "");
    assert_wells(&listed("Points_0,Points_1,Points_2,U_0,U_1,U_2,U_Magnitude", &nodes(), "xy0uv0p"), "");
    // A plane flow on a mesh that is one cell thick.
    assert_wells(&(listed(&format!("{u},{points}"), &nodes(), "uv0xy0") + &rows(&nodes(), "uv0xy1", ",")), "");
    let probed = listed(&format!("{u},vtkValidPointMask,{points}"), &nodes(), "uv01xy0");
    assert_wells(&(probed + &rows(&nodes(), "9900xy0", ",")), "");
    let two = listed(&format!("{},{b},{points}", array("E")), &nodes(), "pp0uv0xy0");
    assert_refused(&two, &["columns.vectors=E:0,E:1,E:2 or B:0,B:1,B:2"]);
    assert_wells(&two, "--set columns.vectors=B:0,B:1,B:2");
    assert_refused(&listed(&format!("{u},k"), &nodes(), "uv0p"), &["Cell Centers", "columns.points"]);
}

#[test]
fn the_spots_of_trackmate_are_joined_by_track() {
    let mut spots: Vec<_> = trapped(6, 300).into_iter().enumerate().collect();
    spots.sort_by(|a, b| a.1.2[0].total_cmp(&b.1.2[0]));
    let keys = "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n";
    let names = "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame\n".repeat(2) + ",,,(quality),(µm),(µm),(µm),(sec),\n";
    for (head, interval, untracked) in [(keys.to_owned() + &names, 0.5, ""), (keys.to_owned(), 0.0, "None")] {
        let row = |(id, (track, frame, [x, y])): &(usize, (usize, usize, [f64; 2]))| {
            let track = if *track == 0 { untracked.to_owned() } else { track.to_string() };
            format!("ID{id},{id},{track},{},{x},{y},0.0,{},{frame}\n", id % 7, interval * *frame as f64)
        };
        assert_trap(&(head + &spots.iter().map(row).collect::<String>()), "");
    }
    assert_refused(&listed("TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID,SPEED", &nodes(), "1xyp"), &["table of spots"]);
}

#[test]
fn the_flagged_vectors_of_openpiv_are_skipped() {
    for (head, good, bad) in
        [("# x\ty\tu\tv\tflags\tmask", "xyuv00", "xy9910"), ("", "xyuvp0", "xy99p1"), ("", "xyuv0", "xy991")]
    {
        let row = |(i, place): (usize, &[f64; 2])| rows(&[*place], if i % 37 == 5 { bad } else { good }, "\t");
        let result = assert_wells(&format!("{head}\n{}", nodes().iter().enumerate().map(row).collect::<String>()), "");
        assert_eq!(result["cloud_points"], nodes().len() - 11);
    }
}

#[test]
fn deeplabcut_gives_the_frames_in_which_a_part_was_seen() {
    let row = |more: &'static str| {
        move |(_, frame, [x, y]): (usize, usize, [f64; 2])| match frame % 50 {
            ..5 => format!("{frame},{},{},0.01{more}\n", x + 300.0, y + 300.0),
            _ => format!("{frame},{x},{y},0.99{more}\n"),
        }
    };
    let frames = |more| trapped(1, 5000).into_iter().map(row(more)).collect::<String>();
    assert_trap(&format!("scorer,n,n,n\nbodyparts,nose,nose,nose\ncoords,x,y,likelihood\n{}", frames("")), "");
    let head = "scorer,n,n,n,n,n,n\nindividuals,a,a,a,b,b,b\nbodyparts,ear,ear,ear,ear,ear,ear\n\
                coords,x,y,likelihood,x,y,likelihood\n";
    let two = head.to_owned() + &frames(",,,");
    assert_refused(&two, &["2 body parts", "columns.points=a_ear_x,a_ear_y"]);
    assert_trap(&two, "--set columns.points=a_ear_x,a_ear_y");
}

#[test]
fn a_plain_table_is_read_by_its_names_or_in_halves() {
    for (head, letters) in
        [("x,free_energy", "xe"), ("r,G (kJ/mol)", "xe"), ("x,fes,der_fes_x", "xeg"), ("r,pmf,error", "xep")]
    {
        assert_wells(&listed(head, &line(), letters), "");
    }
    for head in ["", "x,f", "X,U", "level,growth"] {
        assert_wells(&listed(head, &line(), "xv"), "");
    }
    for (head, letters) in [
        ("", "xyuv"),
        ("a,b,c,d", "xyuv"),
        ("x-coordinate,y-coordinate,pressure,x-velocity,y-velocity", "xypuv"),
        ("x,y,z,u,v,w", "xy0uv0"),
        ("a,b,fes,dfes_a,dfes_b", "xyegh"),
    ] {
        assert_wells(&listed(head, &nodes(), letters), "");
    }
}

#[test]
fn names_or_numbers_may_speak_against_halves() {
    for name in ["F", "U", "deltaG", "E_rel", "Epot", "energies", "fe", "gibbs", "probability", "y"] {
        let text = listed(&format!("x,{name}"), &line(), "xe");
        assert_refused(&text, &[name, "columns.energy", "columns.vectors"]);
        assert_wells(&text, &format!("--set columns.energy={name}"));
    }
    assert_wells(&listed("x,F", &line(), "xv"), "--set columns.vectors=F");
    let path = |step: f64| trapped(1, 500).into_iter().map(move |(_, t, [x, y])| vec![step * t as f64, x, y, x * y]);
    for (text, doubt) in [
        (listed("x,F,dF", &line(), "xeg"), "`F` may be an energy"),
        (listed("x,y,dFdx,dFdy", &nodes(), "xygh"), "slope"),
        (listed("", &nodes(), "xyuvpe"), "whole grid"),
        (listed("", &nodes(), "vexy"), "last columns are a grid"),
        (csv("", path(1.0).filter(|row| row[0] != 16.0)), "counts the rows"),
        (csv("", path(0.1)), "as a time does"),
        (csv("", (-40..40).map(|i| vec![0.1 * f64::from(i), f64::from(i * i)])), "exactly 0"),
    ] {
        assert_refused(&text, &[doubt, "columns.points"]);
    }
}

fn notes(text: &str, options: &str) -> String {
    String::from_utf8(Desk::new().write("saved", text).run(&format!("explore saved {options}")).stderr).unwrap()
}

#[test]
fn flow_across_an_oblique_slice_moves_no_equilibrium() {
    for (head, degrees, options) in [
        ("x,y,z,u,v,w", 10.0_f64, ""),
        ("", 60.0, "--set columns.points=1,2,3"),
        ("Points:0,Points:1,Points:2,U:0,U:1,U:2", 0.5, ""),
        ("x,y,z,u,v,w", 0.5, "--set data.method=charts"),
    ] {
        let (sine, cosine) = libm::sincos(degrees.to_radians());
        let slice = |across: f64| {
            let row = |place @ [s, y]: [f64; 2]| {
                let [u, v] = ['u', 'v'].map(|letter| quantity(letter, place));
                vec![s * cosine, y, s * sine, u * cosine - across * sine, v, u * sine + across * cosine]
            };
            csv(head, nodes().into_iter().map(row))
        };
        let wells = WELLS.map(|([s, y], _)| [s * cosine, y, s * sine]);
        assert_finds(&explore(&slice(0.3), options), &wells, if options.is_empty() { 1e-3 } else { 1e-2 });
        assert!(notes(&slice(0.3), options).contains("at right angles"));
        assert!(!notes(&slice(0.0), options).contains("across"));
    }
}

#[test]
fn components_follow_their_names() {
    let turned = WELLS.map(|([x, y], unstable)| ([y, x], unstable));
    for head in [
        "lat,lon,water_u,water_v",
        "lat,lon,eastward_wind,northward_wind",
        "latitude,longitude,u_component_of_wind,v_component_of_wind",
        "lat,lon,uvel,vvel",
        "lat,lon,x_wind,y_wind",
        "lat,lon,east,north",
        "lat,lon,ve,vn",
        "lat,lon,zonal,meridional",
        "lat,lon,u_east,v_north",
        "northing,easting,u,v",
        "y,x,Bx,By",
        "y,x,vel_u,vel_v",
        "row,col,u,v",
        "row,col,dx,dy",
        "b,a,growth_a,growth_b",
    ] {
        assert_holds(&listed(head, &nodes(), "yxuv"), "", &turned, 1e-3);
    }
    assert_wells(&listed("x,y,By,Bx", &nodes(), "xyvu"), "");
    assert_wells(&listed("v,u,f,g", &nodes(), "xyuv"), "");
    for head in ["lat,lon,a,b", "y,x,Bx,Bz", "x,y,Bz,Bx"] {
        assert_refused(&listed(head, &nodes(), "yxuv"), &["which of", "columns.points", "columns.vectors"]);
    }
    let map = listed("lat,lon,water_u,water_v", &nodes(), "yxuv");
    assert_wells(&map, "--set columns.vectors=water_u,water_v");
    assert_wells(&map, "--set columns.points=lon,lat");
    let both = |points| notes(&map, &format!("--set columns.points={points} --set columns.vectors=water_u,water_v"));
    assert!(both("lat,lon").contains("columns.vectors=water_v,water_u") && !both("lon,lat").contains("suggest"));
}

#[test]
fn a_column_of_validity_leaves_rows_out() {
    let tecplot = format!("VARIABLES=X,Y,U,V,IBLANK\nZONE {SIZE}, F=POINT");
    for (head, good, bad) in [
        ("x,y,u,v,valid", "yes", "no"),
        ("x,y,u,v,outlier", "N", "Y"),
        ("x,y,u,v,flag", "good", "bad"),
        ("x,y,u,v,mask", "1", "NaN"),
        ("x,y,u,v,mask", "0", "1"),
        ("Points:0,Points:1,U:0,U:1,IBlank", "-2", "0"),
        (&tecplot, "1", "0"),
    ] {
        let row = |(i, place): (usize, &[f64; 2])| {
            let (letters, flag) = if i % 37 == 0 { ("xy99", bad) } else { ("xyuv", good) };
            format!("{},{flag}\n", rows(&[*place], letters, ",").trim_end())
        };
        let result = assert_wells(&format!("{head}\n{}", nodes().iter().enumerate().map(row).collect::<String>()), "");
        assert_eq!(result["cloud_points"], nodes().len() - 12, "{head}");
    }
    assert_refused(&listed("x,y,u,v,mask", &nodes(), "xyuv1"), &["every row"]);
}

#[test]
fn the_last_snapshot_is_read() {
    let (early, late) = (rows(&nodes(), "1xypp", ","), rows(&nodes(), "2xyuv", ","));
    for head in ["TimeStep,Points:0,Points:1,U:0,U:1", "Time,Points:0,Points:1,U:0,U:1", "t,x,y,u,v", "t,x,y,Bx,By"] {
        for body in [early.clone() + &late, late.clone() + &early, late.clone()] {
            let text = format!("{head}\n{body}");
            assert_wells(&text, "");
            assert_eq!(notes(&text, "").contains("only the last"), body != late);
        }
    }
}

#[test]
fn a_component_without_a_coordinate_is_told_of() {
    let is_told =
        |letters| notes(&grid(&format!("VARIABLES = X Y U V W\nZONE {SIZE}"), letters), "").contains("left out");
    assert!(is_told("xyuvp") && !is_told("xyuv0"));
}
