"""Sweeps of stirred reactors and of compressions, with GRI-Mech 3.0, against Cantera.

Cantera's sparse preconditioner is left out: it takes twice as long for this mechanism.
"""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import cantera as ct
import numpy as np
import tables
from populations import Run, error, fastest
from workloads import ROOT, Array

sys.path.insert(0, str(ROOT / "build" / "python"))
import lockstep

OWN = {"backend": "cpu", "threads": 1}
JET = "CH4:0.3,O2:0.6,N2:99.1"
CHARGE = "CH4:1,O2:2,N2:2,AR:8"


def network_of(reactor: Any, rtol: float) -> Any:
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol, network.max_steps = rtol, 1e-6 * rtol, 10**6
    return network


def stirred_by_cantera(
    gas: Any, points: Array, by_newton: bool, length: float, rtol: float
) -> Array:
    """It runs for `length` residence times. Newton's method for the rest needs a fixed volume."""
    gas.TPX = 1000, 1e6, JET
    kind = ct.IdealGasReactor if by_newton else ct.IdealGasConstPressureReactor
    feed, exhaust = ct.Reservoir(gas, clone=True), ct.Reservoir(gas, clone=True)
    reactor = kind(gas, energy="off", clone=False)
    inflow = ct.MassFlowController(feed, reactor)
    outflow = ct.PressureController(reactor, exhaust, primary=inflow)
    network, found = network_of(reactor, rtol), []
    for kelvin, residence_time in points:
        gas.TPX = kelvin, 1e6, JET
        reactor.syncState()
        inflow.mass_flow_rate = reactor.mass / residence_time
        outflow.pressure_coeff = by_newton * 1e-3 * reactor.mass / residence_time
        network.initial_time = 0
        try:
            network.advance(length * residence_time)
            if by_newton:
                network.solve_steady()
        except ct.CanteraError:
            return np.full((len(points), gas.n_species), np.nan)
        found.append(gas.Y)
    return np.array(found)


def stroke() -> tuple[Array, Array]:
    """A ratio of 12 in 30 ms, and then the slow expansion that stands for a machine's heat loss."""
    times = np.r_[np.linspace(0, 0.03, 61), np.linspace(0.03, 0.13, 41)[1:]]
    closing = 1 + 11 * np.cos(np.pi / 2 * np.minimum(times / 0.03, 1)) ** 2
    return times, closing * (1 + 0.3 * np.sqrt(np.maximum(times - 0.03, 0)))


def delays_by_cantera(gas: Any, points: Array, rtol: float) -> Array:
    """Each run ends as T passes 1800 K."""
    times, volumes = stroke()
    speeds = ct.Tabulated1(times, [*np.diff(volumes) / np.diff(times), 0], "previous")
    reactor = ct.IdealGasReactor(gas, clone=False)
    ct.Wall(reactor, ct.Reservoir(gas, clone=True), A=1, velocity=speeds)
    network, found = network_of(reactor, rtol), []
    for kelvin, pascal in points:
        gas.TPX = kelvin, pascal, CHARGE
        reactor.volume = volumes[0]
        reactor.syncState()
        network.initial_time = 0
        before = now = 0.0, kelvin
        while now[1] < 1800 and now[0] < 10 * times[-1]:
            before, now = now, (network.step(), reactor.T)
        found.append([np.interp(1800, [before[1], now[1]], [before[0], now[0]])])
    return np.array(found)


def row(work: str, ours: Run, ways: list[Run], quick: bool) -> str:
    """The two sides' vessels and criteria differ a little, so each has its own reference."""
    exact = [way(1e-3 if quick else 1e-11) for way in (ours, *ways)]
    assert quick or all(error(exact[0], other) < 0.01 for other in exact[1:])
    target, cells = max(error(ours(1e-6), exact[0]), 1e-5), []
    for goal, loosest in ((1, 1),) if quick else ((target, 1.001e-6), (target, 1), (1e-3, 1)):
        fast = fastest([ours], exact[0], goal, loosest)
        slow = min(fastest([way], own, goal, 1) for way, own in zip(ways, exact[1:], strict=True))
        cells += map(tables.rounded, (fast, slow, slow / fast))
    return tables.row(work, tables.short(target), *cells)


def report(quick: bool) -> Iterator[str]:
    count, few = (1, 1) if quick else (1000, 8)
    gas, mechanism = ct.Solution("gri30.yaml"), lockstep.Mechanism("gri30.yaml")
    random = np.random.default_rng(5)
    title = (
        "Laboratory reactors: at our default; at its error with any rtol; and at an error of 1e-3"
    )
    yield tables.heading(title, ["Work"], ["Error", *["Lockstep µs", "Cantera µs", "Ratio"] * 3])

    # Above 1320 K these reactors oscillate.
    jets = np.c_[random.uniform(900, 1300, count), 10 ** random.uniform(-1.3, 0.3, count)]
    charges = np.c_[random.uniform(340, 440, count), random.uniform(0.5e5, 1.5e5, count)]

    def stirred(rtol: float) -> Array:
        vessel = {"reactor": "stirred", "isothermal": True, "steady": True, "P": 1e6, "X": JET}
        options = OWN | {"rtol": rtol, "atol": 1e-6 * rtol}
        return lockstep.react(
            mechanism, T=jets[:, 0], residence_time=jets[:, 1], **vessel, **options
        ).Y

    def compressed(rtol: float) -> Array:
        options = OWN | {"rtol": rtol, "atol": 1e-6 * rtol, "volume": stroke(), "mixture": CHARGE}
        return lockstep.ignition_delay(mechanism, None, *charges.T, t_end=1.3, **options)[:, None]

    choices = [(True, 1), (True, 10), (False, 1e3)]
    ways: list[Run] = [partial(stirred_by_cantera, gas, jets[:few], *way) for way in choices]
    yield row(f"{count:,} stirred reactors", stirred, ways, quick)
    ways = [partial(delays_by_cantera, gas, charges[:few])]
    yield row(f"{count:,} compressions", compressed, ways, quick)
