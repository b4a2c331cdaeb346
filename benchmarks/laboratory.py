"""Sweeps of stirred reactors and of compressions, with GRI-Mech 3.0, against Cantera."""

import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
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


def network_of(reactor: Any, rtol: float, is_preconditioned: bool) -> Any:
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol, network.max_steps = rtol, 1e-6 * rtol, 10**6
    if is_preconditioned:
        network.preconditioner = ct.AdaptivePreconditioner()
        network.derivative_settings = {"skip-third-bodies": True, "skip-falloff": True}
    return network


def stirred_by_cantera(gas: Any, points: Array, way: str, length: float, rtol: float) -> Array:
    """It runs for `length` residence times, and then, for the way "newton", solves for the rest."""
    gas.TPX = 1000, 1e6, JET
    kind = ct.IdealGasMoleReactor if way == "sparse" else ct.IdealGasReactor
    feed, reactor = ct.Reservoir(gas, clone=True), kind(gas, energy="off", clone=False)
    inflow = ct.MassFlowController(feed, reactor)
    outflow = ct.PressureController(reactor, ct.Reservoir(gas, clone=True), primary=inflow)
    network, found = network_of(reactor, rtol, way == "sparse"), []
    for kelvin, residence_time in points:
        gas.TPX = kelvin, 1e6, JET
        reactor.syncState()
        inflow.mass_flow_rate = reactor.mass / residence_time
        outflow.pressure_coeff = 1e-1 * reactor.mass / residence_time
        network.initial_time = 0
        try:
            if length:
                network.advance(length * residence_time)
            if way == "newton":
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


def compressed_by_cantera(gas: Any, points: Array, way: str, rtol: float) -> Array:
    times, volumes = stroke()
    speeds = ct.Tabulated1(times, [*np.diff(volumes) / np.diff(times), 0], "previous")
    reactor = (ct.IdealGasMoleReactor if way == "sparse" else ct.IdealGasReactor)(gas, clone=False)
    ct.Wall(reactor, ct.Reservoir(gas, clone=True), A=1, velocity=speeds)
    network, found = network_of(reactor, rtol, way == "sparse"), []
    for kelvin, pascal in points:
        gas.TPX = kelvin, pascal, CHARGE
        reactor.volume = volumes[0]
        reactor.syncState()
        network.initial_time = 0
        try:
            network.advance(times[-1])
        except ct.CanteraError:
            return np.full((len(points), 1 + gas.n_species), np.nan)
        found.append([gas.T / 1e3, *gas.Y])
    return np.array(found)


def row(work: str, ours: Run, ways: list[Run], exact: Array) -> str:
    cells = []
    for target in (max(error(ours(1e-6), exact), 1e-6), 1e-3):
        fast, slow = (fastest(side, exact, target, 1) for side in ([ours], ways))
        cells += [tables.short(target), *map(tables.rounded, (fast, slow, slow / fast))]
    return tables.row(work, *cells)


def report(quick: bool) -> Iterator[str]:
    file, (count, few) = "gri30.yaml", (2, 1) if quick else (1000, 16)
    gas, mechanism, random = ct.Solution(file), lockstep.Mechanism(file), np.random.default_rng(5)
    columns = ["Error", "Lockstep µs", "Cantera µs", "Ratio"]
    yield tables.heading("Laboratory reactors: at our default's error, and at 1e-3", ["Work"], columns * 2)

    # Above 1320 K these reactors oscillate.
    jets = np.c_[random.uniform(900, 1300, count), 10 ** random.uniform(-1.3, 0.3, count)]

    def stirred(rtol: float) -> Array:
        vessel = {"reactor": "stirred", "isothermal": True, "steady": True, "P": 1e6, "X": JET}
        options = OWN | {"rtol": rtol, "atol": 1e-6 * rtol}
        return lockstep.react(mechanism, T=jets[:, 0], residence_time=jets[:, 1], **vessel, **options).Y

    choices = [("newton", 3), *product(("dense", "sparse"), (10, 20, 50)), ("newton", 0)]
    ways: list[Run] = [partial(stirred_by_cantera, gas, jets[:few], *way) for way in choices[: 1 if quick else None]]
    yield row(f"{count:,} stirred reactors", stirred, ways, stirred_by_cantera(gas, jets[:few], "dense", 1e3, 1e-11))
    if quick:
        return

    charges = np.c_[random.uniform(340, 440, count), random.uniform(0.5e5, 1.5e5, count)]

    def compressed(rtol: float) -> Array:
        options = OWN | {"rtol": rtol, "atol": 1e-6 * rtol, "volume": stroke()}
        cells = lockstep.react(mechanism, stroke()[0][-1], T=charges[:, 0], P=charges[:, 1], X=CHARGE, **options)
        return np.c_[cells.T / 1e3, cells.Y]

    ways = [partial(compressed_by_cantera, gas, charges[:few], way) for way in ("dense", "sparse")]
    yield row(f"{count:,} compressions", compressed, ways, ways[0](1e-12))
