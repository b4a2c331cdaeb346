"""Steady states against libRoadRunner, and a population's records against that and SciPy."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import roadrunner
import sbml_peer
import tables
from scipy.integrate import odeint
from workloads import OUTPUT, ROOT

MODEL = ROOT / "examples" / "population.yaml"
RTOLS = [10.0**-k for k in np.arange(3, 10.1, 0.5)]
Run = Callable[[float], np.ndarray]  # From rtol to the results of the first systems.


def error(got: np.ndarray, exact: np.ndarray) -> float:
    """The 99th percentile over the systems, of each one's largest."""
    got, exact = got[: len(exact)], exact[: len(got)]
    shares = np.abs(got - exact) / (np.abs(exact) + 1e-6 * np.abs(exact).max())
    return float(np.quantile(np.nan_to_num(shares, nan=1e9).max(axis=1), 0.99))


def microseconds(run: Run, rtol: float) -> float:
    """For each system, in the best of three."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        count = len(run(rtol))
        times.append(time.perf_counter() - start)
    return min(times) / count * 1e6


def fastest(ways: list[Run], exact: np.ndarray, target: float, loosest: float) -> float:
    """The microseconds of the fastest way, at the loosest rtol that meets the target."""
    times = [np.inf]
    for way in ways:
        allowed = (rtol for rtol in RTOLS if rtol <= loosest)
        rtol = next((rtol for rtol in allowed if error(way(rtol), exact) <= target), None)
        times += [] if rtol is None else [microseconds(way, rtol)]
    return min(times)


def row(work: str, ours: Run, peer: str, ways: list[Run], exact: np.ndarray) -> str:
    """A steady state forgets the errors of the way to it, so both may also go above the usual rtol."""
    target = max(error(ours(1e-6), exact), 1e-6)
    cells = []
    for loosest in (1.001e-6, 1):
        fast, slow = (fastest(side, exact, target, loosest) for side in ([ours], ways))
        figures = (fast, slow, slow / fast)
        cells += [tables.rounded(x) if 0 < x < np.inf else "never as accurate" for x in figures]
    return tables.row(work, peer, f"{target:.0e}", *cells)


def steady(lockstep: Any, file: Path, quick: bool) -> str:
    sweep = sbml_peer.sweep(file, 0, quick)
    values = sweep.work.parameters[:, list(sweep.varied.values())]
    given = dict(zip(sweep.varied, values.T, strict=True))
    floor = sweep.work.floor

    def ours(rtol: float) -> np.ndarray:
        options = {"rtol": rtol, "atol": rtol * floor, "backend": "cpu", "threads": 1}
        compiled = "never" if quick else "always"
        return np.asarray(
            lockstep.solve(file, parameters=given, steady=True, compile=compiled, **options).final
        )

    def theirs(runner: Any, end: float, by_newton: bool, rtol: float) -> np.ndarray:
        ids = runner.model.getGlobalParameterIds()
        places = np.array([ids.index(name) for name in sweep.varied], np.int32)
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = (
            rtol,
            rtol * floor,
        )
        found = np.full((min(len(values), 100), len(sweep.states)), np.nan)
        for state, parameters in zip(found, values, strict=False):
            runner.reset()
            runner.model.setGlobalParameterValues(places, parameters)
            try:
                state[:] = runner.simulate(0, end, 2)[-1]
                if by_newton:
                    runner.steadyState()
                    state[:] = runner.getSelectedValues()
            except RuntimeError:
                break
        return found

    roadrunner.Logger.disableConsoleLogging()
    runners = [roadrunner.RoadRunner(str(file)) for _ in range(2)]
    runners[1].conservedMoietyAnalysis = True
    for runner in runners:
        runner.selections = sweep.states
    # Only a run tells which steady state is reached. The peer is told how long a one is enough.
    ends = [1e6] if quick else 10.0 ** np.arange(2, 15, 2)
    ways: list[Run] = [
        partial(theirs, runners[n], end, bool(n)) for n, end in product((0, 1), ends)
    ]
    return row(
        f"Steady states of {sweep.work.name}",
        ours,
        "libRoadRunner",
        ways,
        ours(1e-8),
    )


def population(count: int) -> dict[str, np.ndarray]:
    """Each subject has 2 to 8 tablets and 10 samples, at times of its own."""
    random = np.random.default_rng(3)
    rows = []
    for subject in range(count):
        interval, doses = random.choice([8, 12, 24]), random.integers(2, 9)
        events = [(n * interval + random.uniform(0, 1) * (n > 0), 250) for n in range(doses)]
        events += [(t, 0) for t in random.uniform(0, interval * (doses + 1), 10)]
        weight = random.uniform(45, 110)
        rows += [(subject, t, amount, weight) for t, amount in sorted(events)]
    return dict(zip(("ID", "TIME", "AMT", "weight"), np.array(rows).T, strict=True))


def apply(operator: str, *operands: str) -> str:
    parts = (x if x[0] == "<" else f"<ci>{x}</ci>" for x in operands)
    return f"<apply><{operator}/>{''.join(parts)}</apply>"


def saturated(most: str, half: str, state: str) -> str:
    return apply("divide", apply("times", most, state), apply("plus", half, state))


def as_sbml(values: dict[str, float], rates: dict[str, str]) -> str:
    math = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model><listOfParameters>'
        + "".join(f'<parameter id="{k}" value="{v}" constant="false"/>' for k, v in values.items())
        + "</listOfParameters><listOfRules>"
        + "".join(f'<rateRule variable="{k}">{math.format(v)}</rateRule>' for k, v in rates.items())
        + "</listOfRules></model></sbml>"
    )


def switch() -> Path:
    """examples/switch.yaml, as the peer can read it."""
    rate = apply("minus", saturated("signal", "km", "off"), saturated("phosphatase", "km", "on"))
    values = {"off": 1, "on": 0, "signal": 1, "phosphatase": 1, "km": 0.05}
    file = OUTPUT / "switch.xml"
    file.write_text(as_sbml(values, {"off": apply("minus", rate), "on": rate}))
    return file


def drug() -> str:
    """examples/population.yaml, with what depends on the weight worked out beforehand."""
    absorbed, cleared = apply("times", "ka", "gut"), saturated("vmax", "km", "blood")
    flow = apply("minus", apply("times", "kin", "blood"), apply("times", "kout", "tissue"))
    rates = {
        "gut": apply("minus", absorbed),
        "blood": apply("minus", absorbed, apply("plus", cleared, flow)),
        "tissue": flow,
    }
    return as_sbml(
        dict.fromkeys([*rates, "vmax", "km"], 1.0) | {"ka": 1.2, "kin": 0.3, "kout": 0.15}, rates
    )


def by_peer(
    records: dict[str, np.ndarray], count: int, advance: Callable[..., np.ndarray], rtol: float
) -> np.ndarray:
    """One call from each dose to the next, through the samples between them."""
    bounds = np.searchsorted(records["ID"], np.arange(count + 1))
    found = []
    for first, last in pairwise(bounds):
        times, amounts, weight = (
            records["TIME"][first:last],
            records["AMT"][first:last],
            records["weight"][first],
        )
        state, doses = np.zeros(3), [*np.flatnonzero(amounts), len(times)]
        for dose, following in pairwise(doses):
            state[0] += amounts[dose]
            if dose + 1 < len(times):
                path = advance(
                    state,
                    times[dose : following + 1],
                    45 * (weight / 70) ** 0.75,
                    1.6 * weight,
                    rtol,
                )
                found += list(path[1 : following - dose, 1])
                state = np.array(path[-1])
    return np.reshape(found, (count, -1))


def with_scipy(state: np.ndarray, times: np.ndarray, vmax: float, km: float, rtol: float) -> Any:
    def slope(y: np.ndarray, t: float) -> tuple[float, float, float]:
        gut, blood, tissue = y.tolist()
        flow = 0.3 * blood - 0.15 * tissue
        return -1.2 * gut, 1.2 * gut - vmax * blood / (km + blood) - flow, flow

    # odeint is LSODA with several times less overhead than solve_ivp.
    return odeint(slope, state, times, rtol=rtol, atol=1e-3 * rtol, mxstep=10**5)


def with_roadrunner(
    runner: Any,
    places: np.ndarray,
    state: np.ndarray,
    times: np.ndarray,
    vmax: float,
    km: float,
    rtol: float,
) -> Any:
    if runner.integrator.relative_tolerance != rtol:
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = (
            rtol,
            [1e-3 * rtol] * 3,
        )
    runner.model.setGlobalParameterValues(places, np.array([*state, vmax, km]))
    return np.asarray(runner.simulate(times=times.tolist()))


def subjects(lockstep: Any, quick: bool) -> Iterator[str]:
    count, few = (16, 4) if quick else (10_000, 300)
    records = population(count)

    def ours(rtol: float) -> np.ndarray:
        options = {"backend": "cpu", "threads": 1, "compile": "never" if quick else "always"}
        return np.reshape(
            lockstep.solve(MODEL, records=records, rtol=rtol, **options)["blood"], (count, -1)
        )

    exact = by_peer(records, few, with_scipy, 1e-12)
    runners = [roadrunner.RoadRunner(drug()) for _ in range(2)]
    for runner, stiff in zip(runners, (True, False), strict=True):
        runner.selections, runner.integrator.stiff = ["gut", "blood", "tissue"], stiff
    ids = runners[0].model.getGlobalParameterIds()
    places = np.array(
        [ids.index(name) for name in ("gut", "blood", "tissue", "vmax", "km")], np.int32
    )
    work = f"Records of {count:,} subjects"
    yield row(work, ours, "SciPy", [partial(by_peer, records, few, with_scipy)], exact)
    ways: list[Run] = [
        partial(by_peer, records, few, partial(with_roadrunner, runner, places))
        for runner in runners
    ]
    yield row(work, ours, "libRoadRunner", ways, exact)


def report(models: list[Path], quick: bool) -> Iterator[str]:
    sys.path.insert(0, str(ROOT / "build" / "python"))
    import lockstep

    yield tables.heading(
        "Steady states and records",
        ["Work", "Peer"],
        [
            "Error",
            "Lockstep µs",
            "Peer µs",
            "Ratio",
            "At any rtol: Lockstep µs",
            "Peer µs",
            "Ratio",
        ],
    )
    for file in [switch(), *models]:
        yield steady(lockstep, file, quick)
    yield from subjects(lockstep, quick)
