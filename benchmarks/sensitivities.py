"""Sensitivities: against CVODES, against plain solves, and of an ignition delay against Cantera."""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import cantera as ct
import compare
import numpy as np
import solvers
import tables
import workloads
from compare import DEFAULT_RTOL, Entrant, in_turns
from solvers import Result, Solver
from workloads import AIR, GRI, HYDROGEN, OUTPUT, ROOT, Array, Chemistry, Workload

sys.path.insert(0, str(ROOT / "build" / "python"))
import lockstep

ROBERTSON = ROOT / "examples" / "robertson.yaml"
DELAY_GOAL = 2e-3
"""Of the largest error of a delay's sensitivities."""


def ours(file: Path, count: int, compile: str) -> Solver:
    """With the sensitivities to the first `count` parameters, which start at 0."""
    model = lockstep.Model(file)
    model = model.with_sensitivities(list(model.parameters)[:count])

    def solve(work: Workload, rtol: float) -> Result:
        options = {"rtol": rtol, "atol": rtol * work.atol_per_rtol, "compile": compile}
        solver = lockstep.Solver(model, backend="cpu", threads=1, **options)
        states = np.pad(work.states, [(0, 0), (0, len(model.states) - work.states.shape[1])])
        start = time.perf_counter()
        success = solver.advance(states, work.parameters, (0, work.duration)).success
        return Result((time.perf_counter() - start) / len(work) if success else np.nan, states)

    return solve


def by_logarithms(solver: Solver) -> Solver:
    """So that one floor suits the errors of all of Robertson's sensitivities."""

    def solve(work: Workload, rtol: float) -> Result:
        result = solver(work, rtol)
        result.states[:, 3:] *= np.repeat(work.parameters, 3, axis=1)
        return result

    return solve


def cvodes(staggered: bool, controlled: bool) -> Solver:
    return by_logarithms(
        lambda work, rtol: solvers.compiled("run_cvodes", work, rtol, staggered, controlled)
    )


def against_cvodes(count: int, compile: str) -> Iterator[str]:
    work = workloads.robertson(count)
    work = replace(work, states=np.pad(work.states, [(0, 0), (0, 9)]))
    exact = compare.reference("CVODES", cvodes(True, True), work)
    peers = [
        Entrant(
            f"CVODES ({'staggered' if staggered else 'simultaneous'}{', error test' * controlled})",
            cvodes(staggered, controlled),
            exact,
        )
        for controlled, staggered in itertools.product((True, False), repeat=2)
    ]
    own = Entrant("Lockstep", by_logarithms(ours(ROBERTSON, 3, compile)), exact)
    return tables.comparisons(
        "Three sensitivities", ["Ratio"], [compare.compare([own], peers, work)]
    )


def against_plain(quick: bool) -> Iterator[str]:
    yield tables.heading("Sensitivities: time over a plain solve", ["Model"], ["1", "3"])
    works = [replace(workloads.robertson(16 if quick else 2048), model=ROBERTSON)]
    if not quick:
        import atmosphere

        works += [workloads.oscillators(1024), atmosphere.ts1(32).work]
    for work in works:
        assert work.model
        compile = "never" if quick else solvers.compiling(work)
        solves = [ours(work.model, count, compile) for count in (0, 1, 3)]
        sides = [(Entrant("", solve, solve(work, 1e-3).states), DEFAULT_RTOL) for solve in solves]
        plain, *more = (point.seconds for point in in_turns(sides, work))
        yield tables.row(work.name, *(tables.rounded(seconds / plain) for seconds in more))


def by_cantera(chemistry: Chemistry, T: float, rtol: float, both_sides: bool = False) -> Array:
    """Each reaction is changed by 1% in turn, and each run stops at its ignition."""
    gas = chemistry.gas()
    gas.set_equivalence_ratio(1, chemistry.fuel, AIR)
    fresh, reactor = gas.Y, ct.IdealGasConstPressureReactor(gas, clone=False)
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = rtol, 1e-6 * rtol

    def log_delay(reaction: int, change: float) -> float:
        gas.set_multiplier(1)
        gas.set_multiplier(np.exp(change), reaction)
        gas.TPY = T, ct.one_atm, fresh
        reactor.syncState()
        network.initial_time = 0
        before = now = (0.0, T)
        while now[1] < T + 400:
            before, now = now, (network.step(), reactor.T)
        return float(np.log(np.interp(T + 400, [before[1], now[1]], [before[0], now[0]])))

    above = np.array([log_delay(j, 0.01) for j in range(gas.n_reactions)])
    if both_sides:
        return np.array(above - [log_delay(j, -0.01) for j in range(gas.n_reactions)]) / 0.02
    return (above - log_delay(0, 0)) / 0.01


def of_a_delay(chemistry: Chemistry, T: float, quick: bool) -> Iterator[str]:
    stored = OUTPUT / "cache" / f"delay-sensitivities-{chemistry.fuel}.npy"
    if not stored.exists():
        np.save(stored, by_cantera(chemistry, T, 1e-10, both_sides=True))
    exact, mechanism = np.load(stored), lockstep.Mechanism(chemistry.file)

    def own(rtol: float) -> Array:
        options = {"rtol": rtol, "backend": "cpu", "threads": 1}
        return lockstep.ignition_sensitivity(mechanism, chemistry.fuel, T, **options)

    def timed(solver: Callable[[float], Array], rtol: float) -> tuple[float, float]:
        start = time.perf_counter()
        error = np.abs(solver(rtol) - exact).max()
        return time.perf_counter() - start, error

    def loosest(solver: Callable[[float], Array]) -> float:
        tolerances = compare.TOLERANCES[8 :: 8 if quick else 2]
        return next(rtol for rtol in tolerances if timed(solver, rtol)[1] <= DELAY_GOAL)

    def theirs(rtol: float) -> Array:
        return by_cantera(chemistry, T, rtol)

    sides = {
        "Lockstep at its default": (own, DEFAULT_RTOL),
        "Cantera, as loose as it may be": (theirs, loosest(theirs)),
        "Cantera at its default": (theirs, 1e-9),
    }
    turns = np.median(
        [[timed(*side) for side in sides.values()] for _ in range(1 if quick else 3)], axis=0
    )
    title = f"The sensitivities of a delay: {chemistry.name}, {T} K"
    yield tables.heading(title, ["Solver"], ["rtol", "s", "Largest error", "Ratio"])
    for (name, (_, rtol)), (seconds, error) in zip(sides.items(), turns, strict=True):
        figures = (
            tables.rounded(seconds),
            tables.short(error),
            tables.rounded(seconds / turns[0, 0]),
        )
        yield tables.row(name, tables.short(rtol), *figures)


def report(quick: bool) -> Iterator[str]:
    yield from against_cvodes(*((16, "never") if quick else (2048, "always")))
    yield from against_plain(quick)
    yield from of_a_delay(HYDROGEN if quick else GRI, 1400, quick)
