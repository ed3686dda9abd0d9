//! Tables as people really save them give the result of the clean one, or a message with the place.

mod common;

use common::*;

const TRACE: &str = "trace saved --start 1,0 --direction -1,0";

/// Every number fits an f32, so that all forms hold the same bits.
fn rows() -> Vec<Vec<f64>> {
    (0..17 * 9)
        .map(|i| [f64::from(i / 9) / 8.0 - 0.5, f64::from(i % 9) / 8.0 - 0.5])
        .map(|[x, y]| vec![x, y, x - x * x * x, -y])
        .collect()
}

fn table(head: &str, line: impl Fn(usize, &[f64]) -> String) -> String {
    rows().iter().enumerate().fold(head.to_owned(), |text, (i, row)| text + &line(i, row) + "\n")
}

fn npy(kind: &str, by_column: bool, shape: &str, values: impl Iterator<Item = f64>) -> Vec<u8> {
    let header = format!(
        "{:117}\n",
        format!(
            "{{'descr': '{kind}', 'fortran_order': {}, 'shape': {shape}, }}",
            if by_column { "True" } else { "False" }
        )
    );
    let bytes = values.flat_map(|value| match kind {
        "<f4" => (value as f32).to_le_bytes().to_vec(),
        ">f8" => value.to_be_bytes().to_vec(),
        _ => value.to_le_bytes().to_vec(),
    });
    b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(header.bytes()).chain(bytes).collect()
}

/// Each array has a name, a shape, and some of the columns.
fn npz(arrays: &[(&str, &str, &[usize])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, shape, columns) in arrays {
        let values = rows().into_iter().flat_map(|row| columns.iter().map(move |&a| row[a]));
        archive.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut archive, &npy("<f8", false, shape, values)).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn standard_error_says_how_the_columns_were_read() {
    let read = |head: &str| {
        let saved = table(head, |i, row| format!("{i},{}", commas(row)));
        String::from_utf8(Desk::new().write("saved", saved).run("trace saved").stderr).unwrap()
    };
    assert!(read("weight,x,y,fy,fx\n").contains("coordinates x,y; vector fx,fy; ignored weight"));
    assert!(
        read("# time prey foxes owls hawks\n")
            .contains("coordinates prey,foxes,owls,hawks; time along trajectories time")
    );
    assert!(read("t,x,y,vx,vy\n").contains("coordinates x,y,vx,vy; time along trajectories t"));
}

#[test]
fn every_form_gives_the_same_digest() {
    let (desk, plain) = (Desk::new(), table("x,y,u,v\n", |_, row| commas(row)));
    let clean = desk.write("saved", &plain).solve(TRACE);
    assert_finds(&clean, &[[0.0; 2]], 1e-5);
    let each = |row: &[f64], cell: fn(&f64) -> String, separator: &str| {
        row.iter().map(cell).collect::<Vec<_>>().join(separator)
    };
    let texts = [
        table("", |_, row| commas(row)),
        plain.replace(',', ";").replace('.', ","),
        plain.replace(',', "\t"),
        plain.replace(',', "\t").replace('.', ","),
        plain.replace(',', "   "),
        plain.replace(',', ", "),
        plain.replace('\n', ",\n"),
        format!("\u{feff}{}", plain.replace('\n', "\r\n")),
        plain.replace('\n', "\r"),
        format!("Run 7, second try\n\n# made by hand\n{}\n,,,\n# the end", plain.replace("\n0.5", "\n\n0.5")),
        table("x,y,u,v\n[m],[m],[m/s],[m/s]\n", |_, row| commas(row)),
        table("\"x\",\"y\",\"u\",\"v\"\n", |_, row| each(row, |x| format!("\"{x}\"").replace('.', ","), ",")),
        table("# x y u v\n", |_, row| each(row, |x| format!("{x:24.16e}").replace('e', "D"), " ")),
        table(",x,y,u,v\n", |i, row| format!("{i},{}", commas(row))),
        table(",0,1,2,3\n", |i, row| format!("{i},{}", commas(row))),
        table("0,1,2,3\n", |_, row| commas(row)),
        table("# sampled at time zero\n", |_, row| commas(row)),
        table("# time averaged velocity field\n", |_, row| commas(row)),
        table("# free energy surface gradient\n", |_, row| commas(row)),
        table("sampled at time zero\n", |_, row| each(row, f64::to_string, " ")),
        table("# columns: u v x y\n# made by hand\n", |_, row| commas(&[row[2], row[3], row[0], row[1]])),
        table("x,fx,y,fy,weight\n", |i, row| commas(&[row[0], row[2], row[1], row[3], i as f64])),
        table("id,pos_x [m],pos_y [m],vel_y [m/s],vel_x [m/s]\n", |i, row| {
            commas(&[i as f64, row[0], row[1], row[3], row[2]])
        }),
        table("t,prey,dprey/dt,fox,fox_dot\n", |i, row| commas(&[i as f64, row[0], row[2], row[1], row[3]])),
        table("x,v,dx,dv\n", |_, row| commas(row)),
        table("x,y,u,v,remark\n", |_, row| commas(row) + ","),
        table("```csv\nlabel,a,da,b,db\n,-,m/s,-,m/s\n", |_, row| {
            format!("first,{}", commas(&[row[0], row[2], row[1], row[3]]))
        }) + "Total,0.1,2,0.1,4\n```",
        table("a,b,c,d,note\n", |_, row| commas(row) + ",\"run #4, \"\"good\"\"\r\n# 1,2,3,4\n\n5\" "),
        table("name,a,b,c,d\n", |i, row| format!("{},{}", ["run #4", "\"#5\"", "a 5\" pipe"][i % 3], commas(row))),
        table("", |_, row| commas(row) + " # checked, twice"),
    ];
    let by_column = || (0..4).flat_map(|a| rows().into_iter().map(move |row| row[a]));
    let binaries = [
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(&plain.replace('x', "é")).0.into_owned(),
        npy("<f8", false, "(153, 4)", rows().concat().into_iter()),
        npy("<f4", true, "(153, 4)", by_column()),
        npy(">f8", true, "(153, 4)", by_column()),
        npz(&[("vectors", "(153, 2)", &[2, 3]), ("step", "()", &[0]), ("points", "(153, 2)", &[0, 1])]),
        npz(&[("arr_0", "(153, 4)", &[0, 1, 2, 3])]),
        npz(&[("x", "(17, 9)", &[0]), ("y", "(17, 9)", &[1]), ("u", "(17, 9)", &[2]), ("v", "(17, 9)", &[3])]),
    ];
    for (i, bytes) in texts.map(String::into_bytes).into_iter().chain(binaries).enumerate() {
        assert_eq!(desk.write("saved", bytes).solve(TRACE)["digest"], clean["digest"], "form {i}");
    }
    desk.write(
        "saved",
        table("label,vx,x,vy,y\n", |i, row| format!("run {i},{}", commas(&[row[2], row[0], row[3], row[1]]))),
    );
    assert_eq!(
        desk.solve(&format!("{TRACE} --set columns.points=x,y --set columns.vectors=2,4"))["digest"],
        clean["digest"]
    );
}

#[test]
fn a_bad_table_is_refused_with_its_place() {
    let with_row = |at: usize, text: &str| {
        table("x,y,u,v\n", |i, row| if i == at { text.to_owned() } else { commas(row) }).into_bytes()
    };
    let cases: [(Vec<u8>, &[&str]); _] = [
        (table("p,q,y,x\n", |_, row| commas(row)).into(), &["names suggest", "p,q,y,x"]),
        (table("x,y,vx,vy,fx,fy\n", |_, row| commas(row) + ",0,0").into(), &["`x` with each of vx,fx"]),
        (table("x,y,u,v,z\n", |i, row| format!("{},{i}", commas(row))).into(), &["`z` has no partner"]),
        (with_row(40, "1,2,3,\"4"), &["line 42", "never closed"]),
        ("1,".repeat(1 << 20).into(), &["line 1", "limit is 4096"]),
        (
            npz(&[("points", "(153, 2)", &[0, 1]), ("vectors", "(100, 2)", &[2, 3])]),
            &["153 rows, but `vectors` has 100"],
        ),
        (npz(&[("points", "(153, 2)", &[0, 1])]), &["points_1,points_2", "columns.vectors"]),
        (npz(&[("points", "(153, 4)", &[0, 1, 2, 3])])[..200].into(), &["not a valid .npz"]),
        (with_row(0, "a,b,c,4"), &["line 2, column 1"]),
        (with_row(30, "#N/A,2,3,4"), &["line 32, column 1"]),
        (with_row(50, "1,2,3"), &["line 52, column 4", "3 cells"]),
        (with_row(0, "1,2,3,4,5"), &["line 2, column 5"]),
        (with_row(0, "1,,3,4"), &["line 2, column 2", "empty"]),
        (with_row(0, "NA,NA,NA,4"), &["line 2, column 1", "`NA`"]),
        (with_row(7, "1,NaN,3,4"), &["line 9, column 2", "not finite"]),
        (with_row(7, "1,2,inf,4"), &["line 9, column 3", "not finite"]),
        (
            table("t,x,y,u\n", |_, row| format!("1/2/24,{}", commas(&row[..3]))).into(),
            &["line 2, column 1", "nor a time"],
        ),
        (with_row(152, "1,2,3,4x"), &["line 154, column 4", "not a number"]),
        (with_row(9, ",,,4"), &["line 11, column 1"]),
        (with_row(9, "\"1,234\",2.5,3,4"), &["line 11", "thousands"]),
        (table("", |_, row| commas(&row[..3])).into(), &["3 columns", "columns.points"]),
        (table("x,xi,y,yi\n", |_, row| commas(row)).into(), &["names suggest"]),
        (table("t,x,y\n", |_, row| commas(row)).into(), &["line 1", "3 names"]),
        (table("t,x,y,z\n", |_, row| format!("0,{}", commas(&row[..3]))).into(), &["time must rise"]),
        ("x,y,u,v\n".into(), &["no rows"]),
        ("1,".repeat(5000).into(), &["limit is 4096"]),
        (vec![b'1'; 17 << 20], &["line 1", "16 MiB"]),
        (npy("<f8", false, "(999999999, 4)", [0.0; 8].into_iter()), &["more than the file holds"]),
        (npy("<f8", false, "(2, 4)", [0.0, 0.0, 0.0, 0.0, 0.0, f64::NAN, 0.0, 0.0].into_iter()), &["row 2, column 2"]),
    ];
    for (bytes, words) in cases {
        Desk::new().write("saved", bytes).assert_refuses(TRACE, 2, words);
    }
}
