"""Halves and doubles each threshold of the core, and says what that does to the campaigns.

`thresholds.py [PATH...]` takes the thresholds in files under `core/src` that begin with a PATH. It prints a line for
each: `same` if no figure moves, `near` if as much is found at a cost within 10%, and otherwise what was lost or spent.

It works on a copy in which each threshold is a variable that the environment scales, so one build serves them all.
Constants that size an array or enter another constant stay as they are.
"""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "target" / "thresholds"
NUMBER = r"(?:f64|u64|u32|u8|i32|usize)"
CONSTANT = re.compile(rf"^ *(pub(?:\(\w+\))? )?const ([A-Z_]+): ({NUMBER}|\[{NUMBER}; \d\]) = ([^;]+);$", re.MULTILINE)
# A campaign is a program, its filter, and the number of seeds.
FORMULAS, SIMULATOR = ("campaign", "by_formulas", 4), ("campaign", "through_a_simulator", 5)
LEARNED, CLOUD, SUITE = ("campaign", "on_learned_charts", 2), ("campaign", "in_a_cloud", 1), ("suite", "", 1)
CAMPAIGNS = {
    "methods/secant": [SIMULATOR, SUITE],
    "methods/learned": [LEARNED, SUITE, CLOUD],
    "learn": [LEARNED, SUITE],
    "cloud": [CLOUD],
    "trace": [FORMULAS, LEARNED, SUITE],
    "thresholds": [FORMULAS, SIMULATOR, LEARNED, SUITE],
    "": [FORMULAS, SIMULATOR, LEARNED],
}
SCALING = """
#[doc(hidden)]
pub(crate) unsafe fn scale_threshold<T>(number: usize, values: *mut T, count: usize, scale: fn(&T, f64) -> T) {
    unsafe extern "C" {
        fn getenv(name: *const u8) -> *const u8;
        fn atof(text: *const u8) -> f64;
    }
    let read = |name: &[u8]| unsafe { atof(getenv(name.as_ptr())) };
    for i in (0..count).filter(|_| read(b"THRESHOLD\\0") == number as f64) {
        unsafe { *values.add(i) = scale(&*values.add(i), read(b"FACTOR\\0")) }
    }
}
"""


@dataclass(frozen=True)
class Threshold:
    file: str
    name: str
    text: str
    variable: str


def thresholds() -> list[Threshold]:
    found: list[Threshold] = []
    for path in sorted((ROOT / "core/src").rglob("*.rs")):
        for match in CONSTANT.finditer(path.read_text()):
            (visibility, name, kind, value), number = match.groups(""), len(found)
            element, _, count = kind.strip("[]").partition("; ")
            variable = (
                f'unsafe extern "C" {{ #[link_name = "threshold_{number}"] {visibility} safe static {name}: {kind}; }} '
                f'const _: () = {{ #[unsafe(export_name = "threshold_{number}")] static mut VALUE: {kind} = {value}; '
                f'extern "C" fn scale() {{ unsafe {{ crate::scale_threshold::<{element}>({number}, '
                f"(&raw mut VALUE).cast(), {count or 1}, |x, factor| (*x as f64 * factor) as {element}) }} }} "
                '#[used] #[unsafe(link_section = ".init_array")] static SCALE: extern "C" fn() = scale; };'
            )
            found.append(Threshold(str(path.relative_to(ROOT / "core/src")), name, match[0], variable))
    return found


def cargo(*arguments: str) -> list[dict[str, object]]:
    quick = [f"--config=profile.dev.package.staycourse-core.{key}=false" for key in ("debug-assertions", "debug")]
    command = ["cargo", *arguments, "-p", "staycourse-core", "--message-format=json", *quick]
    printed = subprocess.run(command, cwd=COPY, capture_output=True, text=True, check=False).stdout
    return [json.loads(line) for line in printed.splitlines()]


def build(chosen: list[Threshold]) -> dict[str, str]:
    """Drops from `chosen` what must stay constant, and returns the programs by name."""
    while True:
        ignored = shutil.ignore_patterns("target", ".git")
        shutil.copytree(ROOT, COPY, ignore=ignored, dirs_exist_ok=True, copy_function=shutil.copy)
        for threshold in chosen:
            path = COPY / "core/src" / threshold.file
            path.write_text(path.read_text().replace(threshold.text, threshold.variable, 1))
        root = COPY / "core/src/lib.rs"
        root.write_text("#![allow(warnings, unsafe_code)]\n" + root.read_text() + SCALING)
        messages = [line["message"] for line in cargo("check", "--features=internals") if "message" in line]
        errors = [message for message in messages if isinstance(message, dict) and message["level"] == "error"]
        if not errors:
            break
        spans = [(span["file_name"], line) for error in errors for span in error["spans"] for line in span["text"]]
        named = {(file, line["text"][line["highlight_start"] - 1 : line["highlight_end"] - 1]) for file, line in spans}
        fixed: set[Threshold] = set()
        for file, text in named:
            alike = [threshold for threshold in chosen if re.search(rf"\b{threshold.name}\b", text)]
            fixed.update([threshold for threshold in alike if file.endswith(threshold.file)] or alike)
        if not fixed:
            sys.exit(errors[0]["rendered"])
        chosen[:] = [threshold for threshold in chosen if threshold not in fixed]
    built = cargo("test", "--no-run", "--test=campaign", "--bench=suite")
    programs = [str(line["executable"]) for line in built if line.get("executable")]
    return {Path(program).name.split("-")[0]: program for program in programs}


def run(program: str, word: str, seeds: int, number: int, factor: float) -> list[list[int]]:
    """The whole numbers of each row of the program's table. It has fewer rows if it fails."""
    environment = os.environ | {"COUNT": str(seeds), "THRESHOLD": str(number), "FACTOR": str(factor)}
    command = ["timeout", "60", program, word, "--nocapture"]
    printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=False).stdout
    rows = [line.replace(" of ", "|").split("|")[2:] for line in printed.splitlines() if line.count("|") > 4]
    return [[int(cell) for cell in row if cell.strip().isdigit()] for row in rows if "-" not in row[0][:1]]


def figures(name: str, rows: list[list[int]]) -> tuple[int, list[int]]:
    """What was found and honest, and the costs."""
    counts, costs = ((0, 2), (1, 3, 4)) if name == "suite" else ((0, 2), (3,))
    cells = [(i, cell) for row in rows for i, cell in enumerate(row)]
    return sum(cell for i, cell in cells if i in counts), [cell for i, cell in cells if i in costs]


def verdict(before: tuple[int, list[int]], after: tuple[int, list[int]]) -> str:
    if before == after:
        return "same"
    if len(after[1]) != len(before[1]):
        return "fails"
    ratio = math.prod(new / old for old, new in zip(before[1], after[1], strict=True)) ** (1 / len(before[1]))
    is_near = after[0] >= before[0] and abs(ratio - 1) <= 0.1
    return "near" if is_near else f"{after[0] - before[0]:+d} found, cost {ratio:.2f}"


def main(paths: list[str]) -> None:
    every = thresholds()
    chosen = [threshold for threshold in every if threshold.file.startswith(tuple(paths or [""]))]
    programs = build(chosen)
    plain: dict[tuple[str, str], tuple[int, list[int]]] = {}
    for threshold in sorted(chosen, key=lambda one: [one.file.startswith(path) for path in paths], reverse=True):
        campaigns = next(some for path, some in CAMPAIGNS.items() if threshold.file.startswith(path))
        outcomes = []
        for number, factor in ((-1, 1.0), (every.index(threshold), 0.5), (every.index(threshold), 2.0)):
            parts = []
            for name, word, seeds in campaigns:
                if number >= 0 or (name, word) not in plain:
                    part = figures(name, run(programs[name], word, seeds, number, factor))
                    plain.setdefault((name, word), part)
                parts.append(part if number >= 0 else plain[name, word])
            outcomes.append((sum(found for found, _ in parts), [cost for _, costs in parts for cost in costs]))
        halved, doubled = (verdict(outcomes[0], outcome) for outcome in outcomes[1:])
        print(f"{threshold.file} {threshold.name} | {halved} | {doubled}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
