"""The command, with ASE's client of the i-PI protocol."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from ase.io import read, write
from structures import adatom

CLIENT = """import os, sys
from ase.calculators.emt import EMT
from ase.calculators.socketio import SocketClient
from ase.io import read
atoms, address, most = read("start.xyz"), sys.argv[1], int(sys.argv[2])
atoms.calc, cell, atoms.constraints = EMT(), atoms.cell.copy(), []
client = SocketClient(port=int(address)) if address.isdigit() else SocketClient(unixsocket=address)
for call, _ in enumerate(client.irun(atoms, use_stress=False)):
    assert abs(atoms.cell - cell).max() < 1e-6
    atoms.calc = EMT()  # An old neighbour list would change the last bits.
    if call == most:
        os._exit(9)
    print("call", file=open("calls", "a"))
"""
NAME = f"staycourse-test-{os.getpid()}"
SOLVE = [sys.executable, "-m", "staycourse", "solve", "start.xyz", "--json"]


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    slab = adatom("bridge")
    energy = slab.get_potential_energy()
    slab.positions[-1] += [0.25, 0.2, 0.1]
    # The same lattice in a skew cell shows a transposed matrix.
    slab.cell[1] += slab.cell[0]
    write("start.xyz", slab)
    return pytest.approx(energy, abs=1e-3)


def run(out, most, *options):
    words = [
        *SOLVE,
        "--ipi",
        f"unix:{NAME}",
        "--out",
        out,
        *options,
        "--",
        sys.executable,
        "-c",
        CLIENT,
        NAME,
        str(most),
    ]
    return subprocess.run(words, capture_output=True, text=True)


def test_a_client_that_dies_loses_no_answer(start, tmp_path):
    whole = json.loads(run("whole", 999).stdout)
    saddle = read("whole/equilibria.xyz")
    assert saddle.get_potential_energy() == start and saddle.pbc.tolist() == [True, True, False]
    assert (
        np.allclose(saddle.positions.ravel(), whole["equilibria"][0]["point"]) and len(saddle.constraints[0].index) == 9
    )
    assert len(read("whole/path.xyz", ":")) == whole["work"]["field_evaluations"]

    os.remove("calls")
    died = run("cut", 4)
    assert died.returncode == 3 and "i-PI client, request 5" in died.stderr
    assert json.loads(run("cut", 999, "--resume").stdout)["digest"] == whole["digest"]
    assert (tmp_path / "calls").read_text().count("call") == whole["work"]["field_evaluations"]
    assert not os.path.exists(f"/tmp/ipi_{NAME}")


def test_a_journal_from_before_cells_were_turned_opens_with_a_warning(start, tmp_path):
    atoms = read("start.xyz")
    atoms.rotate(10, "z", rotate_cell=True)
    write("start.xyz", atoms)
    server = [*SOLVE, "--ipi", f"unix:{NAME}", "--out", "out", "--resume", "--", sys.executable, "-c"]
    client = CLIENT.replace("abs(atoms.cell - cell).max()", "abs(atoms.cell.cellpar() - cell.cellpar()).max()")
    whole = subprocess.run([*server, client, NAME, "999"], capture_output=True, text=True)
    assert json.loads(whole.stdout)["equilibria"][0]["energy"] == start and "warning" not in whole.stderr
    journal = tmp_path / "out" / "journal.jsonl"
    journal.write_text(journal.read_text().replace(',"turned":true', ""))
    resumed = subprocess.run([*server, "exit(1)"], capture_output=True, text=True)
    assert resumed.stdout == whole.stdout and "LAMMPS" in resumed.stderr


def test_a_client_that_connects_to_a_port_by_itself(start):
    with subprocess.Popen([*SOLVE, "--ipi", "0"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        host, port = server.stderr.readline().split()[-1].split(":")
        subprocess.run([sys.executable, "-c", CLIENT, port, "999"], check=True)
        assert host == "127.0.0.1" and json.loads(server.stdout.read())["equilibria"][0]["energy"] == start
