"""What the tests of the command and of the Python package share."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import cantera as ct
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("LOCKSTEP_TEST_BIN", ROOT / "build" / "bin"))
EXAMPLES = ROOT / "examples"
RATE_TYPES = ROOT / "tests" / "data" / "rate_types.yaml"
HYDROGEN = ROOT / "src" / "mechanism" / "hydrogen.yaml"
CANTERA_DATA = Path(ct.__file__).parent / "data"
AIR = "O2:1,N2:3.76"
TIGHT = ("--rtol", 1e-9, "--atol", 1e-15)

os.environ["CANTERA_DATA"] = str(CANTERA_DATA)
os.environ["PATH"] = f"{BIN}:{os.environ['PATH']}"
sys.path.insert(0, str(ROOT / "build" / "python"))


def run(*arguments, status=0, program="lockstep", prefix=(), **options):
    command = [*map(str, prefix), str(BIN / program), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    return done


def refusal(*arguments, **options):
    """The message of a run that must be refused before any work."""
    done = run(*arguments, status=2, **options)
    assert done.stdout == ""
    return done.stderr


def rows(text):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    return [{k: value(v) for k, v in row.items()} for row in csv.DictReader(io.StringIO(text))]


def write(name, text):
    Path(name).write_text(text)
    return name


def toy_gas(reactions, phase=""):
    """Isomers A and B, their dimer C2, and bystanders, all with the same flat thermo."""
    species = {
        "A": "C: 1",
        "B": "C: 1",
        "C2": "C: 2",
        "BIG": "C: 2500",
        "N2": "N: 2",
        "W": "H: 2, O: 1",
    }
    lines = [f"phases: [{{name: gas, thermo: ideal-gas, kinetics: gas, {phase}}}]", "species:"]
    for name, atoms in species.items():
        lines.append(
            f"- {{name: {name}, composition: {{{atoms}}}, thermo: {{model: constant-cp, cp0: 3e4}}}}"
        )
    return write("toy.yaml", "\n".join([*lines, "reactions:", *(f"- {{{r}}}" for r in reactions)]))


def write_cells(name, gas, states):
    """Each state is T, P and the mass fractions."""
    with open(name, "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["T", "P", *(f"Y_{s}" for s in gas.species_names)])
        table.writerows(np.asarray(states).tolist())
    return name


def final_states(gas, result):
    return np.array([[row["T"], *(row[f"Y_{s}"] for s in gas.species_names)] for row in result])


def cantera_step(gas, state, dt, reactor="const-pressure", isothermal=False, rtol=1e-12):
    gas.TPY = state[0], state[1], state[2:]
    kind = ct.IdealGasConstPressureReactor if reactor == "const-pressure" else ct.IdealGasReactor
    network = ct.ReactorNet([kind(gas, energy="off" if isothermal else "on", clone=False)])
    network.rtol, network.atol, network.max_steps = rtol, rtol * 1e-8, 10**6
    if dt > 0:
        network.advance(dt)
    return np.array([gas.T, *gas.Y])


def error(got, exact):
    return np.max(np.abs(got - exact) / (np.abs(exact) + 1e-6))


def assert_same_rates(mechanism, gas, trials=10):
    """Net production rates at random states, to 1e-10 of the gross rate."""
    random = np.random.default_rng(gas.n_species)
    assert mechanism.species_names == gas.species_names
    for _ in range(trials):
        gas.TPY = (
            random.uniform(250, 3400),
            10 ** random.uniform(3, 7),
            10 ** random.uniform(-4, 0, gas.n_species),
        )
        stoichiometry = np.abs(gas.reactant_stoich_coeffs) + np.abs(gas.product_stoich_coeffs)
        gross = stoichiometry @ (
            np.abs(gas.forward_rates_of_progress) + np.abs(gas.reverse_rates_of_progress)
        )
        difference = (
            mechanism.production_rates(gas.T, gas.density, gas.Y) - gas.net_production_rates
        )
        assert np.all(np.abs(difference) <= 1e-10 * gross + 1e-250)


def run_program(source):
    """Compiles C++ against the library, and returns what it prints."""
    library = ROOT / "build" / "lib"
    flags = [f"-I{ROOT}/include", f"-L{library}", f"-Wl,-rpath,{library}", "-llockstep"]
    command = ["c++", "-std=c++20", "-DLOCKSTEP_LIGHT_INLINING", write("main.cpp", source), *flags]
    subprocess.run(command, check=True)
    return subprocess.check_output("./a.out", text=True)
