"""Instantaneous rates of a batch, against a Python loop over Cantera."""

import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
from tables import heading, rounded, row
from workloads import ROOT, Workload

sys.path.insert(0, str(ROOT / "build" / "python"))
import lockstep


def _seconds(work: Workload) -> list[float]:
    """Cantera's and ours, which take turns."""
    assert work.chemistry
    gas, reactor = work.chemistry.gas(), lockstep.Reactor(work.chemistry.file, threads=1)
    kelvin, fractions, density = work.states[:, 0], work.states[:, 1:], work.parameters
    theirs, ours = np.zeros((2, *fractions.shape))

    def loop() -> None:
        for i, state in enumerate(zip(kelvin, density, fractions, strict=True)):
            gas.TDY = state
            theirs[i] = gas.net_production_rates
        theirs[:] *= gas.molecular_weights

    def timed(call: Callable[[], object]) -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    def batch() -> None:
        reactor.advance(0, T=kelvin, density=density, Y=fractions, production=ours)

    times = np.median([[timed(loop), timed(batch)] for _ in range(9)], axis=0)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9 * np.abs(theirs).max())
    return list(times)


def report(works: list[Workload]) -> Iterator[str]:
    yield heading("Instantaneous rates", ["Mechanism"], ["Cantera µs", "Our µs", "Times as fast"])
    for work in works:
        theirs, ours = (1e6 * seconds / len(work.states) for seconds in _seconds(work))
        yield row(work.name.split(",")[0], *map(rounded, (theirs, ours, theirs / ours)))
