"""Compares Lockstep with a peer at equal achieved error."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from solvers import Result, Solver
from workloads import OUTPUT, Array, Workload

PEER_RTOL = 1e-6
TIGHT_RTOL = 1e-11
TURNS_SECONDS = 10
"""About how long the peer is timed for, in at most 7 turns."""
TOLERANCES = [10 ** (-k / 8) for k in range(20, 81)]


@dataclass(frozen=True)
class Point:
    rtol: float
    seconds: float
    median: float
    worst: float
    """The 99th percentile."""


@dataclass(frozen=True)
class Comparison:
    work: str
    peer: str
    theirs: Point
    ours: Point
    ours_at_equal_tolerance: Point

    @property
    def ratio(self) -> float:
        return self.theirs.seconds / self.ours.seconds


def reference(name: str, solver: Solver, work: Workload) -> Array:
    """A tight run of the peer. It is no timing, so it is kept between runs."""
    key = hashlib.sha256(work.states.tobytes() + work.parameters.tobytes() + work.name.encode())
    stored = OUTPUT / "cache" / f"{name}-{key.hexdigest()[:16]}.npy"
    if not stored.exists():
        result = solver(work, TIGHT_RTOL)
        if math.isnan(result.seconds):
            raise RuntimeError(f"the tight run of {name} failed on {work.name}")
        stored.parent.mkdir(parents=True, exist_ok=True)
        np.save(stored, result.states)
    return np.load(stored)


def judge(result: Result, rtol: float, exact: Array) -> Point:
    errors = (np.abs(result.states - exact) / (np.abs(exact) + 1e-6)).max(axis=1)
    return Point(rtol, result.seconds, float(np.median(errors)), float(np.quantile(errors, 0.99)))


def best_time(solver: Solver, work: Workload, rtol: float, budget: float = 1.0) -> Result:
    """The fastest of at least two runs, and of more if they fit the budget in seconds."""
    runs = [solver(work, rtol), solver(work, rtol)]
    while len(runs) < 7 and sum(run.seconds for run in runs) * len(work) < budget:
        runs.append(solver(work, rtol))
    return min(runs, key=lambda run: run.seconds)


def fastest(variants: Mapping[str, Solver], work: Workload, sample: int) -> str:
    """Which of a peer's configurations to use, judged on the first systems."""
    part = work.take(slice(sample))
    times: dict[str, list[float]] = {name: [] for name in variants}
    for _ in range(5):
        for name, runs in times.items():
            runs.append(variants[name](part, PEER_RTOL).seconds)
        # Those that failed, or are far behind, get no more turns.
        best = np.nanmin([min(runs) for runs in times.values()])
        times = {name: runs for name, runs in times.items() if min(runs) < 2 * best}
    return min(times, key=lambda name: float(np.median(times[name])))


def loosest(ours: Solver, work: Workload, exact: Array, goal: Point) -> float:
    """The loosest tolerance at which neither of our two errors is worse than the goal's."""
    for rtol in TOLERANCES:
        point = judge(ours(work, rtol), rtol, exact)
        if point.median <= goal.median and point.worst <= goal.worst and point.seconds > 0:
            return rtol
    raise RuntimeError(f"no tolerance matches the peer's error on {work.name}")


def in_turns(
    entrants: Sequence[tuple[Solver, float]], work: Workload, exact: Array, turns: int
) -> list[Point]:
    """The solvers, each at its tolerance, take turns so that they share any drift, and each has its
    median time. The fastest run would favour the solver whose runs are short."""
    runs = [[solver(work, rtol) for solver, rtol in entrants] for _ in range(turns)]
    return [
        replace(judge(own[0], rtol, exact), seconds=float(np.median([r.seconds for r in own])))
        for (_, rtol), own in zip(entrants, zip(*runs, strict=True), strict=True)
    ]


def compare(
    ours: Solver, name: str, peer: Solver, work: Workload, exact: Array | None = None
) -> Comparison:
    exact = reference(name.split()[0], peer, work) if exact is None else exact
    theirs = judge(peer(work, PEER_RTOL), PEER_RTOL, exact)
    entrants = [(ours, loosest(ours, work, exact, theirs)), (peer, PEER_RTOL), (ours, PEER_RTOL)]
    turns = int(np.clip(TURNS_SECONDS / (theirs.seconds * len(work)), 1, 7))
    matched, theirs, equal = in_turns(entrants, work, exact, turns)
    return Comparison(work.name, name, theirs, matched, equal)
