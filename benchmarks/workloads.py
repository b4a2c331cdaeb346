"""Seeded workloads in which no two systems are alike."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import cantera as ct
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent
OUTPUT = ROOT / "build" / "bench"
AIR = "O2:1,N2:3.76"


@dataclass(frozen=True)
class Chemistry:
    name: str
    file: str
    fuel: str
    phase: str = ""

    def gas(self) -> ct.Solution:
        return ct.Solution(self.file, self.phase)


HYDROGEN = Chemistry("hydrogen", "h2o2.yaml", "H2")
GRI = Chemistry("GRI-Mech 3.0", "gri30.yaml", "CH4")
DODECANE = Chemistry("n-dodecane", "nDodecane_Reitz.yaml", "c12h26", "nDodecane_IG")
HEXANE = Chemistry("n-hexane", "example_data/n-hexane-NUIG-2015.yaml", "NC6H14")
AMMONIA = Chemistry("ammonia", "example_data/ammonia-CO-H2-Alzueta-2023.yaml", "NH3")


def submechanism(whole: Chemistry, count: int) -> Chemistry:
    """Methane and air, the first of the other species, and the reactions among them."""
    path = OUTPUT / "cache" / f"{Path(whole.file).stem}-{count}.yaml"
    if not path.exists():
        gas = whole.gas()
        names = list(dict.fromkeys(["CH4", "O2", "N2", *gas.species_names]))[:count]
        reactions = [
            reaction
            for reaction in gas.reactions()
            if {*reaction.reactants, *reaction.products} <= set(names)
            and reaction.third_body_name in (None, "M", *names)
        ]
        path.parent.mkdir(parents=True, exist_ok=True)
        species = [gas.species(name) for name in names]
        ct.Solution(
            thermo="ideal-gas", kinetics="gas", species=species, reactions=reactions
        ).write_yaml(path)
    return Chemistry(f"part of {whole.name}", str(path), "CH4")


@dataclass(frozen=True)
class Workload:
    """For chemistry a state is T and the mass fractions, and the parameter is the density."""

    name: str
    states: Array
    parameters: Array
    duration: float
    chemistry: Chemistry | None = None
    constant_pressure: bool = False
    atol_per_rtol: float = 1e-6
    floor: float = 1e-6
    """Errors are relative to a component's size plus this."""
    model: Path | None = None
    batch: int = 0
    """The systems in each call; 0 for all."""
    calls: int = 1
    """With more than one, each starts from the same states, and with the steps that the last left."""

    def __len__(self) -> int:
        return len(self.states)

    def take(self, rows: slice | NDArray[np.intp]) -> "Workload":
        return replace(self, states=self.states[rows], parameters=self.parameters[rows])


def robertson(count: int) -> Workload:
    factors = 10 ** np.random.default_rng(1).uniform(-1, 1, (count, 3))
    states = np.tile([1.0, 0.0, 0.0], (count, 1))
    return Workload("Robertson", states, factors * [0.04, 3e7, 1e4], 1e5, atol_per_rtol=1e-4)


def oscillators(count: int) -> Workload:
    """A model whose time goes to sin, tanh and pow."""
    random = np.random.default_rng(4)
    states, parameters = random.uniform(0.1, 1, (count, 6)), random.uniform(1, 3, (count, 3))
    return Workload(
        "sin, tanh and pow", states, parameters, 10, model=ROOT / "benchmarks" / "oscillators.yaml"
    )


def one_ignition(chemistry: Chemistry, temperature: float, duration: float) -> Workload:
    """A stoichiometric mixture at a constant 10 atm, to some time after it has burnt."""
    gas = chemistry.gas()
    gas.TP = temperature, 10 * ct.one_atm
    gas.set_equivalence_ratio(1, chemistry.fuel, AIR)
    name = f"{chemistry.fuel}, {gas.n_species:,} species"
    return Workload(
        name, np.array([[gas.T, *gas.Y]]), np.array([gas.density]), duration, chemistry, True
    )


def _ignition(gas: ct.Solution) -> Array:
    """The density, T and mass fractions at each solver step, up to twice the ignition delay."""
    reactor = ct.IdealGasReactor(gas, clone=False)
    network = ct.ReactorNet([reactor])
    rows = [[gas.density, gas.T, *gas.Y]]
    end = 10.0
    while network.time < end:
        network.step()
        rows.append([gas.density, gas.T, *gas.Y])
        if rows[-1][1] > rows[0][1] + 400:
            end = min(end, 2 * network.time)
    return np.array(rows)


def _mixing_rows(chemistry: Chemistry, count: int) -> Array:
    random = np.random.default_rng(2)
    gas = chemistry.gas()
    rows = []
    while len(rows) < count:
        gas.TP = random.uniform(1100, 1600), ct.one_atm * random.uniform(1, 10)
        gas.set_equivalence_ratio(random.uniform(0.5, 2), chemistry.fuel, AIR)
        steps = _ignition(gas)
        for state in steps[random.integers(len(steps), size=max(16, count // 64))]:
            rows.append(state + random.uniform(0, 0.05) * (steps[0] - state))
    return random.permutation(rows)[:count]


@functools.cache
def _flame(chemistry: Chemistry) -> ct.FreeFlame:
    gas = chemistry.gas()
    gas.TP = 300, ct.one_atm
    gas.set_equivalence_ratio(1, chemistry.fuel, AIR)
    flame = ct.FreeFlame(gas, width=0.02)
    flame.set_refine_criteria(ratio=3, slope=0.1, curve=0.2)
    flame.solve(loglevel=0, auto=True)
    return flame


def _across(flame: ct.FreeFlame, places: Array, grid: Array) -> Array:
    return np.column_stack([np.interp(places, grid, v) for v in (flame.density, flame.T, *flame.Y)])


def _flame_rows(chemistry: Chemistry, count: int) -> Array:
    """Uniform over the grid's points, which crowd in the flame, as an adaptive mesh's would."""
    flame = _flame(chemistry)
    points = np.arange(len(flame.grid))
    return _across(flame, np.random.default_rng(3).uniform(0, points[-1], count), points)


def _mesh_rows(chemistry: Chemistry, count: int) -> Array:
    """An even mesh of 10 mm, with the flame in its middle."""
    flame = _flame(chemistry)
    front = flame.grid[np.argmax(np.gradient(flame.T, flame.grid))]
    return _across(flame, front + np.linspace(-5e-3, 5e-3, count), flame.grid)


def cells(chemistry: Chemistry, kind: str, dt: float, count: int) -> Workload:
    """`mixing` cells at constant volume, or `flame` or `mesh` cells at constant pressure."""
    stored = OUTPUT / "cache" / f"{Path(chemistry.file).stem}-{kind}-{count}.npy"
    if not stored.exists():
        stored.parent.mkdir(parents=True, exist_ok=True)
        make = {"mixing": _mixing_rows, "flame": _flame_rows, "mesh": _mesh_rows}[kind]
        np.save(stored, make(chemistry, count))
    rows = np.load(stored)
    # Cantera would do this to its copy; every solver must start from the same state.
    fractions = rows[:, 2:].clip(min=0)
    states = np.column_stack([rows[:, 1], fractions / fractions.sum(axis=1, keepdims=True)])
    name = f"{chemistry.name}, {kind}, {dt:.0e} s".replace("e-0", "e-")
    work = Workload(name, states, rows[:, 0].copy(), dt, chemistry, kind != "mixing")
    return replace(work, calls=12) if kind == "mesh" else work
