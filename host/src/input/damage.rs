//! Seeded property tests: damaged text gives each parser a result or an error, and never a panic or a hang.

use super::model::{self, Format};
use super::protocol::{Answer, Question};
use super::{Columns, Records};
use crate::input::formula::Formulas;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use staycourse_core::Function;

const TABLES: [&str; 7] = [
    "#! FIELDS a b file.free der_a der_b\n#! SET min_a -pi\n#! SET max_a pi\n1 2 inf 4 5\n\n2 3 4 5 6\n",
    "TITLE=\"a\" VARIABLES=\"X mm\", \"Y mm\", \"U m/s\", \"V m/s\", \"CHC\", ZONE I=2\n1, 2, 3, 4, 1\n2, 2, 3, 4, -1\n",
    "date,track_id,x_um\n2024-01-01 12:00:00,a,1\n2024-01-01 12:00:00,b,2\n2024-01-01 12:00:01.5,a,3\n2024-01-01 12:01:00,b,4\n",
    "# run 7\nx,fx,y,fy,note\n1,2,3,4,\"a, \"\"b\"\"\nc\"\n5,6e-3,7,8,d #e\n9,10,-11,12,\n",
    "Title\r\nt;x [m];energy\r\n0;1,5;2\r\n1;2,5;3\r\n2;3,5;NA\r\n",
    "# x y u v\n 1.0D0 2 3 4 # one\n\"5\" 6 7 8\n",
    ",0,1\n0,1,2\n1,3,4,\n",
];
const JOURNAL: &str = concat!(
    r#"{"staycourse_journal":1,"variables":["x","y"],"command":"trace","problem":{}}"#,
    "\n",
    r#"{"request":{"op":"field","points":[[1,2],[3,4]]},"answer":{"vectors":[[5,6],null],"energies":[7,null]}}"#,
    "\n",
    r#"{"request":{"op":"sample","center":[1,2],"radius":1,"count":1,"seed":0},"answer":{"points":[[1,2]],"vectors":[[3,4]]}}"#,
    "\n"
);
const ANSWER: &str =
    r#"{"vectors": [[1.5, -2e3], [NaN, -Infinity]], "energies": [1, null], "error": "", "note": "a\"]\\"}"#;
const XYZ: &str = "2\nLattice=\"4 0 0 0 4 0 0 0 4\" Properties=species:S:1:pos:R:3:move_mask:L:3:tags:I:1 \"pbc\"=[T, T, F] spin={1 \"a\\\"\"}\nH 0 0 0 T F T 1\nO 1 2 3 F F F 2\n";
const FORMULA: &str = "if(0 < x <= 1, -x^2**y, mod(x, 2.5e-1)) / atan2(exprel(y), π − (x·y))";
const ODE: &str = "# a\npar a=1, n=2\nf(u,v)=u^2-v\nx[1..3]'=sum(0,n)of(shift(x1,i'))-f(x[j],a)\\\n+y\n%[1..2]\nz[j]'=if(b>0)then(-z[j])else(mod(a,n))\n%\n!b=a*2\n0=y-heav(x1)\nsolve y=1\ninit x[1..3]=1\naux w=y\n@ fold=z1,meth=euler\ndone\n";
const SBML: &str = concat!(
    "<sbml xmlns='s' level='2'><model><listOfCompartments><compartment id='c' size='2'/></listOfCompartments>\n",
    "<listOfSpecies><species id='a' compartment='c' initialAmount='1'/></listOfSpecies>\n",
    "<listOfParameters><parameter id='y' constant='false'/></listOfParameters>\n",
    "<listOfRules><algebraicRule><math><apply><minus/><ci>y</ci><ci>a</ci></apply></math></algebraicRule></listOfRules>\n",
    "<listOfReactions><reaction id='r'><listOfReactants><speciesReference species='a'/></listOfReactants><kineticLaw>",
    "<math><piecewise><piece><cn type='rational'>1<sep/>2</cn><true/></piece></piecewise></math>",
    "</kineticLaw></reaction></listOfReactions></model></sbml>"
);
const SPLINTERS: [&str; 26] = [
    "\"", ",", ";", "\t", " ", "\n", "\r", "#", " #", "\0", "é", "−", "\u{feff}", "\\", "(", ")", "[", "]", "{", "}",
    "[]", "1e999", "NaN", "null", "-", "t",
];

/// Up to five cuts, each filled with a splinter, with a copy of other text, or with nothing. Some land inside a
/// character.
fn damaged(sound: impl Strategy<Value = &'static str>) -> impl Strategy<Value = Vec<u8>> {
    let edit = (any::<Index>(), prop_oneof![0_usize..3, 0_usize..40], 0..3, select(&SPLINTERS[..]), any::<Index>());
    (sound, prop::collection::vec(edit, 1..6)).prop_map(|(sound, edits)| {
        edits.into_iter().fold(sound.as_bytes().to_vec(), |mut bytes, (at, len, kind, splinter, from)| {
            let (at, copied) = (at.index(bytes.len() + 1), &sound.as_bytes()[from.index(sound.len())..]);
            let filling = [splinter.as_bytes(), &copied[..copied.len().min(12)], &[]][kind as usize];
            bytes.splice(at..(at + len).min(bytes.len()), filling.iter().copied());
            bytes
        })
    })
}

fn assert_whole_if_read(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    match Records::read(file.path(), &Columns::default()) {
        Ok(Records { names, points, vectors, energies, times, .. }) => {
            assert!(!points.is_empty() && points.len().is_multiple_of(names.len()));
            assert!(
                points.len() == vectors.len()
                    || [&times, &energies].iter().any(|each| each.len() * names.len() == points.len())
            );
            assert!(energies.is_empty() || energies.len() * names.len() == points.len());
            assert!(points.iter().chain(&vectors).chain(&energies).all(|number| number.is_finite()));
        }
        Err(failure) => assert!(failure.to_string().starts_with(file.path().to_str().unwrap())),
    }
}

/// Whether it was read.
fn assert_whole_if_translated(bytes: &[u8], format: Format) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let read = model::read(file.path(), format, &mut toml::Table::new(), false);
    match &read {
        Ok(keys) => {
            let len = |list: &toml::Value| list.as_array().unwrap().len();
            let field = keys["field"].get("components").or(keys["field"].get("map")).unwrap();
            assert_eq!([len(field), len(&keys["start"]["point"])], [len(&keys["variables"]); 2]);
        }
        Err(failure) => assert!(failure.to_string().starts_with(file.path().to_str().unwrap())),
    }
    read.is_ok()
}

proptest! {
    #![proptest_config(Config { cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_table_is_read_whole_or_refused(bytes in damaged(select(&TABLES[..]))) {
        assert_whole_if_read(&bytes);
    }

    #[test]
    fn atoms_are_read_whole_or_refused(bytes in damaged(Just(XYZ))) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        if let Ok(atoms) = super::Atoms::read(file.path()) {
            prop_assert!(atoms.positions.len() == 3 * atoms.numbers.len() && atoms.positions.iter().all(|x| x.is_finite()));
        }
    }

    #[test]
    fn sbml_is_translated_whole_or_refused(bytes in damaged(Just(SBML))) {
        assert_whole_if_translated(&bytes, Format::Sbml);
    }

    #[test]
    fn an_xppaut_file_is_translated_whole_or_refused(bytes in damaged(Just(ODE))) {
        assert_whole_if_translated(&bytes, Format::Xpp);
    }

    #[test]
    fn a_journal_is_read_whole_or_refused(bytes in damaged(Just(JOURNAL))) {
        assert_whole_if_read(&bytes);
    }

    #[test]
    fn an_answer_that_passes_has_finite_samples(bytes in damaged(Just(ANSWER))) {
        let question = Question::field(&[1.0, 2.0, 3.0, 4.0], 2);
        if let Ok(answer) = Answer::parse(&String::from_utf8_lossy(&bytes), &question).and_then(|answer| answer.check(&question, 2).map(|()| answer)) {
            for sample in answer.samples(&question) {
                prop_assert!(sample.vector.len() == 2 && sample.vector.iter().chain(&sample.energy).all(|number| number.is_finite()));
            }
        }
    }

    #[test]
    fn a_formula_is_evaluated_or_refused_with_its_place(bytes in damaged(Just(FORMULA))) {
        let mut formulas = Formulas::default();
        ["x", "y"].into_iter().try_for_each(|name| formulas.declare(name)).unwrap();
        match formulas.parse(&String::from_utf8_lossy(&bytes)) {
            Ok(node) => prop_assert!(formulas.tape(&[node], 0..2).unwrap().evaluator().jacobian_along(&[0.5, 2.0], &[1.0; 2], &mut [0.0; 2])),
            Err(message) => prop_assert!(message.contains("column ")),
        }
    }
}

#[test]
fn the_texts_are_sound_before_the_damage() {
    assert!(assert_whole_if_translated(SBML.as_bytes(), Format::Sbml));
    assert!(assert_whole_if_translated(ODE.as_bytes(), Format::Xpp));
    let answer = Answer::parse(ANSWER, &Question::field(&[0.0; 4], 2)).unwrap();
    assert_eq!(answer.vectors, [Some(vec![1.5, -2e3]), None]);
    let records = super::journal::records(JOURNAL.as_bytes(), false).unwrap();
    assert_eq!(records.vectors, [5.0, 6.0, 3.0, 4.0]);
}
