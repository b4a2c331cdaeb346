"""Every example runs and shows what it claims to, and so does every sample in the docs."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import cantera as ct
import numpy as np
import pytest
from samples import run_samples
from scipy.optimize import brentq, minimize_scalar

from support import AIR, EXAMPLES, HYDROGEN, ROOT, cantera_step, rows, run

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fresh_hydrogen(temperature):
    gas = ct.Solution(HYDROGEN)
    gas.TP = temperature, ct.one_atm
    gas.set_equivalence_ratio(1, "H2", AIR)
    return gas


def test_robertson_reaches_the_published_values():
    printed = [float(word) for word in run(program="robertson").stdout.split()]
    assert printed == pytest.approx(
        [2.083340149701e-8, 8.333360770335e-14, 0.9999999791665], rel=1e-6, abs=0
    )


@pytest.mark.parametrize(
    ("program", "prefix"),
    [
        ("cells_c", ()),
        ("cells_fortran", ()),
        ("balanced", ("mpirun", "--oversubscribe", "--allow-run-as-root", "-n", 2)),
    ],
)
def test_each_language_burns_as_cantera_does(program, prefix):
    gas = fresh_hydrogen(1000)
    exact = cantera_step(gas, [gas.T, gas.P, *gas.Y], 1e-3)[0]
    assert float(run(program=program, prefix=prefix).stdout.split()[0]) == pytest.approx(
        exact, abs=0.01
    )


def test_the_flame_is_as_fast_as_canteras_with_the_same_transport():
    species = fresh_hydrogen(300).species()
    for each in species:
        # Only the conductivity counts, and that is set below.
        atoms = min(sum(each.composition.values()), 2)
        each.transport = ct.GasTransportData("atom" if atoms == 1 else "linear", 3e-10, 1e-21)
    gas = ct.Solution(
        thermo="ideal-gas",
        kinetics="gas",
        transport_model="unity-Lewis-number",
        species=species,
        reactions=fresh_hydrogen(300).reactions(),
    )
    gas.TPY = fresh_hydrogen(300).TPY
    flame = ct.FreeFlame(gas, width=0.01)
    for k in range(gas.n_species):
        gas.set_thermal_conductivity_polynomial(k, [0.003, 0, 0, 0, 0])
    flame.set_refine_criteria(ratio=2, slope=0.01, curve=0.02)
    flame.solve(loglevel=0)
    speed = float(run(program="flame").stdout.split()[0])
    assert speed == pytest.approx(flame.velocity[0], rel=0.02)


def test_the_ball_lands_where_it_must():
    assert run(program="bouncing_ball").stdout.split() == ["2.000000", "4.000000", "5.000000"]


def test_c_solves_a_model_file():
    printed = run(EXAMPLES / "robertson.yaml", program="model_c").stdout.split()
    assert float(printed[0]) == pytest.approx(0.7158270687, rel=1e-5)


def test_the_demo_reports_its_back_end():
    assert re.search(
        r"4096 cells on \w+ .* cells/s, \d+ steps, 0 failed", run(program="hydrogen_cells").stdout
    )


def test_the_cfl_limit_removes_rejected_steps():
    without, limited = map(
        int, re.findall(r"(\d+) rejected", run(program="advection_diffusion").stdout)
    )
    assert without > 0 == limited


def chapman_jouguet_speed():
    """The least speed of a Rayleigh line that meets the Hugoniot of equilibrium products."""
    gas = fresh_hydrogen(300)
    volume, pressure, energy = gas.v, gas.P, gas.u

    def speed(ratio):
        def excess(temperature):
            gas.TD = temperature, ratio / volume
            gas.equilibrate("TV")
            return gas.u - energy - (gas.P + pressure) * (volume - gas.v) / 2

        excess(brentq(excess, 2000, 4000))
        return volume * np.sqrt((gas.P - pressure) / (volume - gas.v))

    return minimize_scalar(speed, bounds=(1.5, 2.1)).fun


def test_the_detonation_runs_at_the_chapman_jouguet_speed():
    speed = float(run(800, program="detonation").stdout.split()[1])
    assert speed == pytest.approx(chapman_jouguet_speed(), rel=0.03)


def test_the_stability_lesson():
    subprocess.run(EXAMPLES / "stability.sh", check=True)

    def column(name, state):
        return np.array([row[state] for row in rows(Path(f"{name}.csv").read_text())])

    def reversals(name):
        change = np.diff(column(name, "B"))
        return np.sum(change[1:] * change[:-1] < 0)

    assert column("decay-Forward", "u")[-1] == pytest.approx(1.02**40)
    assert column("decay-Backward", "u")[1] == pytest.approx(1 / 3.02)
    assert reversals("forward-fluctuating") > 40
    assert [
        reversals(name) for name in ("forward-smooth", "backward-newton", "backward-relaxed")
    ] == [1, 1, 1]
    np.testing.assert_allclose(
        column("backward-relaxed", "B"), column("backward-newton", "B"), rtol=1e-5
    )


def test_the_sweeps():
    subprocess.run(EXAMPLES / "sweeps.sh", check=True)
    assert {
        row["system"] for row in rows(Path("dosing.csv").read_text()) if row["event"] == "overdose"
    } == {0, 1}
    spikes = [row["system"] for row in rows(Path("nerve.csv").read_text()) if row["event"]]
    assert spikes == [1, 1, 1, 2, 2, 2]
    assert {path.name for path in Path().glob("*.svg")} == {
        "robertson.svg",
        "dosing.svg",
        "nerve.svg",
        "methane.svg",
        "patients.svg",
        "response.svg",
    }


def test_every_start_of_the_fit_finds_robertsons_rates(capsys):
    runpy.run_path(EXAMPLES / "fit_robertson.py")
    printed = capsys.readouterr().out
    rates = [float(rate) for rate in re.findall(r"= (\S+)", printed)]
    assert rates == pytest.approx([0.04, 3e7, 1e4], rel=0.02) and "200 of 200" in printed


def test_many_starts_find_the_petab_problems_parameters(capsys):
    runpy.run_path(EXAMPLES / "fit_petab.py")
    printed = capsys.readouterr().out
    found = [float(value) for value in re.findall(r"= (\S+)", printed)]
    assert found == pytest.approx([2, 0.5, 0.4, 0.05, 20, 0.2], rel=0.3)
    assert int(re.search(r"(\d+) of 100", printed)[1]) > 20
    assert Path("waterfall.svg").exists()


def test_bench_compares_the_back_ends():
    differences = re.findall(
        r"SIMD, 1 thread +\S+ +\S+ +(\S+) +0", run("bench", "--systems", 64).stdout
    )
    assert len(differences) == 2
    assert max(map(float, differences)) < 1e-5


def test_each_commands_help_has_an_example():
    for command in ("react", "ignite", "solve", "codegen", "methods", "stability", "bench", "info"):
        assert f"Example:\n  lockstep {command}" in run(command, "--help").stdout


def test_the_table_of_stability_is_its_generators():
    data = ROOT / "tests" / "data"
    methods = run(program="print_methods").stdout
    table = subprocess.check_output(
        [sys.executable, data / "stability.py"], input=methods, text=True
    )
    assert table == (data / "stability.txt").read_text()


def test_the_table_of_methods_is_the_programs():
    assert run("methods").stdout in (ROOT / "docs" / "methods.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_sample_in_the_docs(page):
    run_samples(page, EXAMPLES)
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / link).exists()
