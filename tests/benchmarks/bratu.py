"""Time and peak memory on Bratu's problem u″ + 2eᵘ = 0, from u = 0, at 200 and 2,000 nodes."""

import tempfile
from pathlib import Path

from shared import measured, program


def problem(n: int) -> str:
    u = ["0", *(f"u{i}" for i in range(n)), "0"]
    rates = [f"{(n + 1) ** 2}*({u[i - 1]} - 2*{u[i]} + {u[i + 1]}) + 2*exp({u[i]})" for i in range(1, n + 1)]
    return f"variables = {u[1:-1]}\nfield.components = {rates}\nstart.point = {[0] * n}\nstop.bounds = {[[-1, 8]] * n}"


def main() -> None:
    binary = program()
    print("| Variables | Command | Time | Peak memory |\n|---|---|---|---|")
    for n in (200, 2000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "bratu.toml"
            path.write_text(problem(n))
            for command in ("solve", "trace", "solve --set stop.unstable=1"):
                seconds, peak = measured(binary, *command.split(), str(path))
                print(f"| {n:,} | `{command}` | {seconds:.2f} s | {peak / 1e6:.0f} MB |")


if __name__ == "__main__":
    main()
