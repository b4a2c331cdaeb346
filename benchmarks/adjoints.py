"""A gradient by 156 parameters: against a plain solve, CVODES' adjoint, and diffrax.

The model is a Lotka-Volterra community of 12 species, and the gradient is that of the sum of all
states at ten times.
"""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import solvers
import tables
from populations import RTOLS, Run, microseconds
from workloads import ROOT, Array, Workload

sys.path.insert(0, str(ROOT / "build" / "python"))
import lockstep

N, END, SAVES = 12, 10.0, 10
TIMES = np.linspace(0, END, SAVES + 1)[1:]
FIRST = np.linspace(0.1, 1, N)
NAMES = [f"r{i}" for i in range(N)] + [f"a{i}_{j}" for i in range(N) for j in range(N)]
MODEL = {
    "parameters": dict.fromkeys(NAMES, 0),
    "states": {f"y{i}": first for i, first in enumerate(FIRST)},
    "equations": {
        f"y{i}": f"y{i}*(r{i} - " + " - ".join(f"a{i}_{j}*y{j}" for j in range(N)) + ")"
        for i in range(N)
    },
}


def communities(count: int, stiffness: float) -> Array:
    """Each species' own rate is up to `stiffness` times that of the slowest."""
    random, speeds = np.random.default_rng(7), np.geomspace(1, stiffness, N)
    growth = random.uniform(0.8, 1.2, (count, N)) * speeds
    matrix = (np.eye(N) + random.uniform(0, 0.1, (count, N, N))) * speeds[:, None]
    return np.c_[growth, matrix.reshape(count, -1)]


def by_cvodes(values: Array, stiff: bool, rtol: float) -> Array:
    states = np.tile(np.pad(FIRST, (0, len(NAMES) - N)), (len(values), 1))
    work = Workload("", states, values, END)
    result = solvers.compiled("run_cvodes_adjoint", work, rtol, SAVES, stiff)
    return result.states + 0 * result.seconds


def by_diffrax(values: Array) -> Run:
    import diffrax as dx
    import jax

    jax.config.update("jax_enable_x64", True)

    def loss(p: Any, rtol: Any) -> Any:
        term = dx.ODETerm(lambda t, y, p: y * (p[:N] - p[N:].reshape(N, N) @ y))
        options = {
            "saveat": dx.SaveAt(ts=TIMES),
            "stepsize_controller": dx.PIDController(rtol=rtol, atol=1e-6 * rtol),
            "adjoint": dx.RecursiveCheckpointAdjoint(128),
            "throw": False,
        }
        return dx.diffeqsolve(term, dx.Tsit5(), 0, END, None, FIRST, p, **options).ys.sum()

    many = jax.jit(jax.vmap(jax.grad(loss), (0, None)))
    return lambda rtol: np.asarray(many(values, rtol))


def error(got: Array, exact: Array, values: Array) -> float:
    """Of the derivatives by the logarithms, over each system's largest."""
    got, exact = (x[: len(exact)] * values[: len(exact)] for x in (got, exact))
    return float(np.nan_to_num(abs(got - exact).max(1) / abs(exact).max(1), nan=1).max())


def row(stiffness: float, quick: bool) -> str:
    values, model = communities(4 if quick else 1024, stiffness), lockstep.Model(MODEL)
    few, given = values[:64], dict(zip(NAMES, values.T, strict=True))
    options = {"backend": "cpu", "threads": 1, "compile": "never" if quick else "always"}

    def plain(rtol: float) -> Any:
        return lockstep.solve(model, (0, END), None, given, t_eval=TIMES, rtol=rtol, **options)

    def ours(rtol: float) -> Array:
        gradient = plain(rtol).gradient(1)
        return np.transpose([gradient[name] for name in NAMES])

    exact = by_cvodes(few, True, 1e-11)
    target = error(ours(1e-6), exact, few)
    assert target < 1e-3

    def fastest(ways: list[Run]) -> float:
        times = [np.inf]
        for way in ways:
            rtol = next((x for x in RTOLS if error(way(x), exact, few) <= target), None)
            times += [] if rtol is None else [microseconds(way, rtol)]
        return min(times)

    own = microseconds(lambda rtol: plain(rtol).gradient(1)["r0"], 1e-6)
    alone = microseconds(lambda rtol: plain(rtol).y, 1e-6)
    peers = [
        fastest([partial(by_cvodes, few, stiff) for stiff in (True, False)[: 1 + (stiffness == 1)]])
    ]
    # Its Kvaerno5 ends in an error on the stiff one.
    peers += [np.nan if quick or stiffness > 1 else fastest([by_diffrax(few)])]
    figures = alone, own, own / alone, *(peer / own for peer in peers)
    return tables.row(
        f"Rates spread by {stiffness:g}", tables.short(target), *map(tables.rounded, figures)
    )


def report(quick: bool) -> Iterator[str]:
    columns = [
        "Error",
        "Plain µs",
        "With gradient µs",
        "Plain solves",
        "CVODES ratio",
        "diffrax ratio",
    ]
    yield tables.heading("Adjoint gradients: 12 states, 156 parameters", ["Work"], columns)
    for stiffness in (1,) if quick else (1, 1e4):
        yield row(stiffness, quick)
