"""A sweep of an SBML model, and libRoadRunner on it."""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import roadrunner
from solvers import Result, Solver
from workloads import ROOT, Workload


@dataclass(frozen=True)
class Sweep:
    work: Workload
    states: list[str]
    varied: dict[str, int]
    """Each with its column among the parameters."""


def sweep(file: Path, end: float, quick: bool) -> Sweep:
    """Every global parameter on which no initial value depends is within 10% of its own value."""
    sys.path.insert(0, str(ROOT / "build" / "python"))
    import lockstep

    model = lockstep.Model(file)
    names, defaults = list(model.parameters), np.array(list(model.parameters.values()))
    runner = roadrunner.RoadRunner(str(file))
    known = runner.model.getGlobalParameterIds()

    def start(**parameters: float) -> np.ndarray:
        result = lockstep.solve(model, (0, 0), parameters=parameters, backend="cpu")
        others = [value for name, value in result.parameters.items() if name not in parameters]
        return np.array([*result.final, *others])

    varied = {
        name: names.index(name)
        for name, value in model.parameters.items()
        if name in known and (start(**{name: value}) == start(**{name: 1.1 * value})).all()
    }
    size = len(model.states)
    count = 16 if quick else 10_000 if size < 100 else 64 if size < 300 else 32
    parameters = np.tile(defaults, (count, 1))
    parameters[:, list(varied.values())] *= np.random.default_rng(5).uniform(
        0.9, 1.1, (count, len(varied))
    )
    state = start()[:size]
    # Amounts come in any unit, so what is negligible is measured from the largest.
    floor = 1e-6 * np.abs(state).max()
    name = f"{file.stem}, {size} states"
    work = Workload(
        name,
        np.tile(state, (count, 1)),
        parameters,
        end,
        floor=floor,
        atol_per_rtol=floor,
        model=file,
    )
    return Sweep(work, model.states, varied)


def solver(of: Sweep) -> Solver:
    """The model is loaded once, and only `simulate` is timed."""
    runner = roadrunner.RoadRunner(str(of.work.model))
    runner.selections = of.states
    runner.integrator.maximum_num_steps = 10**6
    ids = runner.model.getGlobalParameterIds()
    places = np.array([ids.index(name) for name in of.varied], np.int32)

    def solve(work: Workload, rtol: float) -> Result:
        states, seconds = np.empty_like(work.states), 0.0
        runner.integrator.relative_tolerance = rtol
        # A vector is taken as it is, where one number would be scaled by each initial value.
        size = len(runner.integrator.getAbsoluteToleranceVector())
        runner.integrator.absolute_tolerance = [rtol * work.atol_per_rtol] * size
        for state, parameters in zip(states, work.parameters, strict=True):
            runner.reset()
            runner.model.setGlobalParameterValues(places, parameters[list(of.varied.values())])
            start = time.perf_counter()
            try:
                state[:] = runner.simulate(0, work.duration, 2)[-1]
            except RuntimeError:
                return Result(np.nan, np.full_like(states, np.nan))
            seconds += time.perf_counter() - start
        return Result(seconds / len(work), states)

    return solve
