"""MICM on its own TS1 mechanism, and that mechanism as a model file for Lockstep."""

import csv
import json
import math
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import musica
import numpy as np
from musica.micm import MICM, RosenbrockSolverParameters, SolverState, SolverType
from solvers import Result, Solver
from workloads import OUTPUT, Workload

TS1 = Path(musica.__file__).parent / "configs" / "v1" / "ts1"
GAS_CONSTANT = 8.31446261815324
METHODS = {"Rodas4": "rosenbrock_dae6", "Rodas3": "rosenbrock_dae4", "Ros3": "rosenbrock"}
"""Its vectorised solvers."""


@dataclass(frozen=True)
class Atmosphere:
    """A system's parameters are T, P and then the named ones."""

    config: Path
    species: list[str]
    named: list[str]
    work: Workload


def _coefficient(r: dict, mechanism: dict, parameter: dict[str, str]) -> str:
    """A rate coefficient, by the formulas of MICM's manual."""
    if r["type"] == "ARRHENIUS":
        factors = [f"{r['A']}", f"exp({r['C']}/T)", f"(T/{r['D']})^({r['B']})", f"(1 + {r['E']}*P)"]
        return "*".join(f for f, key in zip(factors, "ACBE", strict=True) if key == "A" or r[key])
    if r["type"] == "TROE":
        low, high = (
            f"({r[k + '_A']}*exp({r[k + '_C']}/T)*(T/300)^({r[k + '_B']}))" for k in ("k0", "kinf")
        )
        reduced = f"({low}*M/{high})"
        return f"{low}*M/(1 + {reduced})*{r['Fc']}^(1/(1 + log10({reduced})^2/{r['N']}))"
    if r["type"] == "SURFACE":
        name = r["gas-phase species"]
        weight = next(s for s in mechanism["species"] if s["name"] == name)[
            "molecular weight [kg mol-1]"
        ]
        diffusion = next(s for s in mechanism["phases"][0]["species"] if s["name"] == name)[
            "diffusion coefficient [m2 s-1]"
        ]
        radius, number = (
            parameter[f"SURF.{r['name']}.{k}"]
            for k in ("effective radius [m]", "particle number concentration [# m-3]")
        )
        speed = f"sqrt({8 * GAS_CONSTANT / math.pi / weight}*T)"
        return f"4*pi*{number}*{radius}^2/({radius}/{diffusion} + 4/({speed}*{r['reaction probability']}))"
    prefix = {"PHOTOLYSIS": "PHOTO", "USER_DEFINED": "USER"}[r["type"]]
    return f"{r['scaling factor']}*{parameter[prefix + '.' + r['name']]}"


def _model(mechanism: dict, species: list[str], named: list[str]) -> dict:
    state = {name: f"y{k}" for k, name in enumerate(species)} | {"M": "M"}
    parameter = {name: f"p{k}" for k, name in enumerate(named)}
    define, terms = {"M": f"P/({GAS_CONSTANT}*T)"}, defaultdict(list)
    for j, r in enumerate(mechanism["reactions"]):
        reactants = r.get("reactants") or [
            {"species name": r["gas-phase species"], "coefficient": 1}
        ]
        orders = [f"{state[s['species name']]}^{s['coefficient']}" for s in reactants]
        define[f"r{j}"] = "*".join([f"({_coefficient(r, mechanism, parameter)})", *orders])
        for sign, side in (("-", reactants), ("+", r.get("products", r.get("gas-phase products")))):
            for s in side:
                terms[s["species name"]].append(f"{sign} {s['coefficient']}*r{j}")
    return {
        "parameters": dict.fromkeys(["T", "P", *parameter.values()], 1),
        "states": {state[name]: 0 for name in species},
        "define": define,
        "equations": {state[name]: " ".join(["0", *terms[name]]) for name in species},
    }


def ts1(count: int, reactions: int | None = None) -> Atmosphere:
    """Half an hour in cells around MICM's sample, with other temperatures, amounts and sunlight."""
    mechanism = json.loads((TS1 / "ts1.json").read_text())
    mechanism["reactions"] = mechanism["reactions"][:reactions]
    config, model = (OUTPUT / "cache" / f"ts1-{reactions}.{suffix}" for suffix in ("json", "yaml"))
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(json.dumps(mechanism))
    state = MICM(config_path=str(config)).create_state(1)
    species, named = (
        sorted(state.get_species_ordering()),
        sorted(state.get_user_defined_rate_parameters_ordering()),
    )
    model.write_text(json.dumps(_model(mechanism, species, named)))

    given = defaultdict(float)
    with open(TS1 / "initial_conditions.csv") as file:
        for name, first, *second in csv.reader(file):
            given[name] = given[f"{name}.effective radius [m]"] = float(first)
            given[f"{name}.particle number concentration [# m-3]"] = (
                float(second[0]) if second else 0
            )
    random = np.random.default_rng(5)
    states = [given[f"CONC.{name}"] for name in species] * 2 ** random.uniform(
        -1, 1, (count, len(species))
    )
    sunlight = random.uniform(0, 1, (count, 1)) ** np.array([n.startswith("PHOTO") for n in named])
    parameters = np.column_stack(
        [
            given["ENV.temperature"] + random.uniform(-15, 15, count),
            given["ENV.pressure"] * random.uniform(0.8, 1, count),
            [given[name] for name in named] * sunlight,
        ]
    )
    # 1e-14 mol/m^3 is about 6,000 molecules in a cubic centimetre.
    work = Workload(
        f"TS1, {len(species)} species",
        states,
        parameters,
        1800,
        atol_per_rtol=1e-14,
        floor=1e-14,
        model=model,
    )
    return Atmosphere(config, species, named, work)


def micm(atmosphere: Atmosphere, method: str, batch: int) -> Solver:
    """`batch` cells at a time, which share their steps. Only the solver's calls are timed."""
    solver = MICM(
        config_path=str(atmosphere.config), solver_type=getattr(SolverType, METHODS[method])
    )

    def solve(work: Workload, rtol: float) -> Result:
        tolerances = [rtol * work.atol_per_rtol] * len(atmosphere.species)
        solver.set_solver_parameters(
            RosenbrockSolverParameters(
                relative_tolerance=rtol, absolute_tolerances=tolerances, max_number_of_steps=10**6
            )
        )
        seconds, rows = 0.0, []
        for first in range(0, len(work), batch):
            part = work.take(slice(first, first + batch))
            temperature, pressure, *named = part.parameters.T.tolist()
            state = solver.create_state(len(part))
            state.set_conditions(temperature, pressure)
            state.set_concentrations(
                dict(zip(atmosphere.species, part.states.T.tolist(), strict=True))
            )
            state.set_user_defined_rate_parameters(dict(zip(atmosphere.named, named, strict=True)))
            start = time.perf_counter()
            converged = solver.solve(state, work.duration).state == SolverState.Converged
            seconds += time.perf_counter() - start if converged else math.nan
            found = state.get_concentrations()
            rows.append(np.column_stack([found[name] for name in atmosphere.species]))
        return Result(seconds / len(work), np.concatenate(rows))

    return solve
