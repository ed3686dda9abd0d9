//! The Fortran module is written from the C header, so that the two cannot differ. `RENEW=1` rewrites it.

use std::path::Path;

const OPENING: &str = "\
! The Fortran interface of staycourse. Generated from staycourse.h, which documents each call:
! RENEW=1 cargo test -p staycourse-c
!
! Lengths are integer(c_size_t), and indices count from 0. An array of shape (n, count) holds one point after another.
! End each string with c_null_char. Leave out an optional array where C takes a null pointer, and give 0 as its length.
module staycourse
  use, intrinsic :: iso_c_binding
  implicit none
";

const CLOSING: &str = "  end interface

contains

  ! A copy of the text from staycourse_message, staycourse_status or staycourse_version.
  function staycourse_text(address) result(text)
    type(c_ptr), intent(in) :: address
    character(len=:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: length
    length = 0
    do
      call c_f_pointer(address, letters, [length + 1])
      if (letters(length + 1) == c_null_char) exit
      length = length + 1
    end do
    allocate (character(len=length) :: text)
    text = transfer(letters(:length), text)
  end function
end module
";

const NULLABLE: [&str; 11] = [
    "energies",
    "direction",
    "bounds",
    "periods",
    "scales",
    "totals",
    "masses",
    "lattice",
    "fixed",
    "bonds",
    "lengths",
];

fn kind(c_type: &str) -> &'static str {
    match c_type.trim_start_matches("const ").trim_end_matches(['*', ' ']) {
        "double" => "real(c_double)",
        "size_t" => "integer(c_size_t)",
        "int32_t" | "uint32_t" => "integer(c_int32_t)",
        "uint64_t" => "integer(c_int64_t)",
        "char" => "character(kind=c_char)",
        "StaycourseSearch" | "void" => "type(c_ptr)",
        "StaycourseConstraints" | "StaycourseFunction" => "type(c_funptr)",
        "StaycourseEquilibrium" => "type(staycourse_details)",
        other => panic!("no Fortran type for {other}"),
    }
}

/// A C declaration's type and name.
fn parts(declaration: &str) -> (&str, &str) {
    let declaration = declaration.trim();
    declaration.split_at(declaration.rfind([' ', '*']).unwrap() + 1)
}

fn interface(prototype: &str) -> String {
    let (head, list) = prototype.trim_end_matches(')').split_once('(').unwrap();
    let ((returned, function), parameters) = (parts(head), list.split(',').filter(|&text| text != "void").map(parts));
    let names: Vec<&str> = parameters.clone().map(|(_, name)| name).collect();
    let declare = |(c_type, name): (&str, &str)| {
        let is_array = names.contains(&format!("{name}_len").as_str()) || c_type.contains("char");
        let attributes = match c_type.matches('*').count() - usize::from(kind(c_type) == "type(c_ptr)") {
            0 => "value",
            _ if NULLABLE.contains(&name) => "intent(in), optional",
            _ if c_type.starts_with("const") => "intent(in)",
            _ => "intent(out)",
        };
        format!("      {}, {attributes} :: {name}{}\n", kind(c_type), if is_array { "(*)" } else { "" })
    };
    let (procedure, result) = match returned {
        "void " => ("subroutine", String::new()),
        "const char *" => ("function", format!("      type(c_ptr) :: {function}\n")),
        _ => ("function", format!("      {} :: {function}\n", kind(returned))),
    };
    let declarations: String = parameters.map(declare).collect();
    let names = names.join(", ");
    format!(
        "\n    {procedure} {function}( &\n        {names}) bind(c)\n      import\n{result}{declarations}    end {procedure}\n"
    )
}

fn module(header: &str) -> String {
    let define = |line: &str| {
        let (name, value) = line.strip_prefix("#define ")?.split_once(' ')?;
        Some(format!("  integer(c_int32_t), parameter :: {name} = {value}\n"))
    };
    let constants: String = header.lines().filter_map(define).collect();
    let code =
        header.lines().map(str::trim).filter(|line| !line.starts_with(['/', '#']) && !line.starts_with("extern"));
    let code = code.collect::<Vec<_>>().join(" ");
    let (fields, functions) =
        code.split_once("typedef struct {").unwrap().1.split_once("; } StaycourseEquilibrium;").unwrap();
    let fields: String =
        fields.split(';').map(parts).map(|(c_type, name)| format!("    {} :: {name}\n", kind(c_type))).collect();
    let prototypes = functions.split(';').filter(|text| text.ends_with(')') && !text.contains("typedef"));
    let interfaces: String = prototypes.map(interface).collect();
    format!(
        "{OPENING}\n{constants}\n  ! StaycourseEquilibrium\n  type, bind(c) :: staycourse_details\n{fields}  end type\n\n  interface{interfaces}{CLOSING}"
    )
}

#[test]
fn the_fortran_module_is_current() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("include");
    let generated = module(&std::fs::read_to_string(folder.join("staycourse.h")).unwrap());
    if std::env::var_os("RENEW").is_some() {
        std::fs::write(folder.join("staycourse.f90"), &generated).unwrap();
    }
    assert_eq!(std::fs::read_to_string(folder.join("staycourse.f90")).unwrap(), generated);
}
