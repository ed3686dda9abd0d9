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
    ];
    let by_column = || (0..4).flat_map(|a| rows().into_iter().map(move |row| row[a]));
    let binaries = [
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(&plain.replace('x', "é")).0.into_owned(),
        npy("<f8", false, "(153, 4)", rows().concat().into_iter()),
        npy("<f4", true, "(153, 4)", by_column()),
        npy(">f8", true, "(153, 4)", by_column()),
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
    let cases: [(Vec<u8>, &[&str]); 20] = [
        (table("v,u,y,x\n", |_, row| commas(row)).into(), &["names suggest"]),
        (with_row(0, "a,b,c,4"), &["line 2, column 1"]),
        (with_row(30, "#N/A,2,3,4"), &["line 32, column 1"]),
        (with_row(50, "1,2,3"), &["line 52, column 4", "3 cells"]),
        (with_row(0, "1,2,3,4,5"), &["line 2, column 5"]),
        (with_row(0, "1,,3,4"), &["line 2, column 2", "empty"]),
        (with_row(0, "NA,NA,NA,4"), &["line 2, column 1", "`NA`"]),
        (with_row(7, "1,2,NaN,4"), &["line 9, column 3", "not finite"]),
        (with_row(152, "1,2,3,4x"), &["line 154, column 4", "not a number"]),
        (with_row(9, ",,,4"), &["line 11, column 1"]),
        (with_row(9, "\"1,234\",2.5,3,4"), &["line 11", "thousands"]),
        (table("", |_, row| commas(&row[..3])).into(), &["3 columns", "columns.points"]),
        (table("x,vx,y,vy\n", |_, row| commas(row)).into(), &["names suggest"]),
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
