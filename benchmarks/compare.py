"""Compares solvers at one stated accuracy. Each runs at the loosest tolerance that meets it."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from solvers import Result, Solver
from workloads import OUTPUT, Array, Workload

GOAL = 1e-5
"""Of the 99th-percentile error."""
DEFAULT_RTOL = 1e-6
TIGHT_RTOL = 1e-11
TURNS_SECONDS = 4
"""About how long the solvers of a row are timed for, in 3 to 9 turns."""
TOLERANCES = [10 ** (-k / 4) for k in range(8, 41)]


@dataclass(frozen=True)
class Point:
    rtol: float
    seconds: float
    median: float
    worst: float
    """The 99th percentile."""
    largest: float


@dataclass(frozen=True)
class Entrant:
    name: str
    solver: Solver
    exact: Array
    """What its errors are measured from."""

    def run(self, work: Workload, rtol: float) -> Point:
        return judge(self.solver(work, rtol), rtol, self.exact[: len(work)], work.floor)


def reference(name: str, solver: Solver, work: Workload, rtol: float = TIGHT_RTOL) -> Array:
    """A tight run of a peer. It is no timing, so it is kept between runs."""
    key = hashlib.sha256(
        work.states.tobytes() + work.parameters.tobytes() + str(work.duration).encode()
    )
    stored = OUTPUT / "cache" / f"{name}-{key.hexdigest()[:16]}.npy"
    if not stored.exists():
        result = solver(replace(work, calls=1, batch=0), rtol)
        if math.isnan(result.seconds):
            raise RuntimeError(f"the tight run of {name} failed on {work.name}")
        stored.parent.mkdir(parents=True, exist_ok=True)
        np.save(stored, result.states)
    return np.load(stored)


def judge(result: Result, rtol: float, exact: Array, floor: float = 1e-6) -> Point:
    errors = (np.abs(result.states - exact) / (np.abs(exact) + floor)).max(axis=1)
    return Point(rtol, result.seconds, *map(float, np.quantile(errors, [0.5, 0.99, 1])))


def best_time(solver: Solver, work: Workload, rtol: float, budget: float = 1.0) -> Result:
    """The fastest of at least two runs, and of more if they fit the budget in seconds."""
    runs = [solver(work, rtol), solver(work, rtol)]
    while len(runs) < 7 and sum(run.seconds for run in runs) * len(work) < budget:
        runs.append(solver(work, rtol))
    return min(runs, key=lambda run: run.seconds)


def fastest(variants: Mapping[str, Solver], sample: Workload, rtol: float = DEFAULT_RTOL) -> str:
    """Which of some configurations to use, where they have the same errors."""
    times: dict[str, list[float]] = {name: [] for name in variants}
    for _ in range(5):
        for name, runs in times.items():
            runs.append(variants[name](sample, rtol).seconds)
        # Those that failed, or are far behind, get no more turns.
        best = np.nanmin([min(runs) for runs in times.values()])
        times = {name: runs for name, runs in times.items() if min(runs) < 2 * best}
    return min(times, key=lambda name: float(np.median(times[name])))


def loosest(entrant: Entrant, work: Workload, to_beat: float = math.inf) -> Point | None:
    """The run at the loosest tolerance that meets the goal. None once a run that misses the goal
    is slower than `to_beat`."""
    failed, met, found = -1, len(TOLERANCES), None
    tried = TOLERANCES.index(DEFAULT_RTOL)
    while met - failed > 1:
        point = entrant.run(work, TOLERANCES[tried])
        if point.worst <= GOAL and point.seconds > 0:
            met, found = tried, point
        elif point.seconds > to_beat:
            return found
        else:
            failed = tried
        # The error is roughly proportional to the tolerance.
        guess = tried + round(
            4 * math.log10(np.clip(np.nan_to_num(point.worst / GOAL, nan=10), 1e-2, 1e2))
        )
        tried = int(np.clip(guess, failed + 1, met - 1))
    if found is None and to_beat == math.inf:
        raise RuntimeError(f"no tolerance lets {entrant.name} meet the goal on {work.name}")
    return found


def tightened(entrant: Entrant, work: Workload, goal: float) -> float:
    """The default tolerance, or the first tighter one at which the error meets the goal."""
    for rtol in TOLERANCES[TOLERANCES.index(DEFAULT_RTOL) :]:
        if entrant.run(work, rtol).worst <= goal:
            return rtol
    raise RuntimeError(f"no tolerance lets {entrant.name} meet the goal on {work.name}")


def in_turns(entrants: Sequence[tuple[Entrant, float]], work: Workload) -> list[Point]:
    """The solvers, each at its tolerance, take turns so that they share any drift, and each has its
    median time. The fastest run would favour the solver whose runs are short."""
    runs = [[entrant.run(work, rtol) for entrant, rtol in entrants]]
    seconds = sum(point.seconds for point in runs[0]) * len(work) * work.calls
    for _ in range(int(np.clip(TURNS_SECONDS / seconds, 3, 9)) - 1 if TURNS_SECONDS else 0):
        runs.append([entrant.run(work, rtol) for entrant, rtol in entrants])
    return [
        replace(own[0], seconds=float(np.median([p.seconds for p in own])))
        for own in zip(*runs, strict=True)
    ]


@dataclass(frozen=True)
class Comparison:
    work: str
    peer: str
    theirs: Point
    ours: list[Point]
    """For each instruction set or precision."""
    at_equal_rtol: float
    """The ratio with the first set, and both sides at the default tolerance."""


def compare(ours: Sequence[Entrant], peers: Sequence[Entrant], work: Workload) -> Comparison:
    """Against whichever of the peers is fastest at the goal."""
    tuned, best = [], math.inf
    for peer in peers:
        if point := loosest(peer, work, 1.5 * best):
            tuned.append((peer, point))
            best = min(best, point.seconds)
    close = [(peer, point.rtol) for peer, point in tuned if point.seconds < 1.5 * best]
    times = [point.seconds for point in in_turns(close, work)] if len(close) > 1 else [best]
    peer, rtol = close[int(np.argmin(times))]
    entrants = [
        (peer, rtol),
        (peer, DEFAULT_RTOL),
        (ours[0], DEFAULT_RTOL),
        *((entrant, loosest(entrant, work).rtol) for entrant in ours),
    ]
    theirs, their_default, our_default, *matched = in_turns(entrants, work)
    return Comparison(
        work.name, peer.name, theirs, matched, their_default.seconds / our_default.seconds
    )
