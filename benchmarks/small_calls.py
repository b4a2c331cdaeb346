"""One small system in each call from Python, as in a fit, against SciPy's `odeint`."""

import sys
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import tables
from scipy.integrate import odeint
from workloads import ROOT

sys.path.insert(0, str(ROOT / "build" / "python"))
import lockstep


def decay(t: float, y: Any, k: float) -> Any:
    return -k * y


def chain(t: float, y: Any, k: float) -> Any:
    return k * (np.roll(y, 1) - y) - y**2


def microseconds(calls: list[Callable[[], object]], count: int) -> np.ndarray:
    """In turns, and each at its best."""
    return (
        np.min([[timeit.timeit(call, number=count) for call in calls] for _ in range(9)], 0)
        / count
        * 1e6
    )


def report(quick: bool) -> Iterator[str]:
    yield tables.heading(
        "Small calls: time over odeint's",
        ["Work"],
        ["odeint µs", "A kept Model", "A function, traced in each call"],
    )
    times = np.linspace(0, 5, 11)
    for function, y0 in ((decay, [1.0]), (chain, np.linspace(0, 1, 30))):
        peer = partial(odeint, function, y0, times, (0.5,), tfirst=True, rtol=1e-6, atol=1e-12)

        def ours(model: Any, y0: Any = y0) -> Any:
            return lockstep.solve(model, (0, 5), y0, {"k": 0.5}, t_eval=times).y

        kept = partial(ours, lockstep.Model(function))
        np.testing.assert_allclose(kept().T, peer(), rtol=1e-4)
        theirs, own = microseconds([peer, kept], 1 if quick else 300)
        (traced,) = microseconds([partial(ours, function)], 1 if quick else 5)
        yield tables.row(
            f"{len(y0)} states", *map(tables.rounded, (theirs, own / theirs, traced / theirs))
        )
