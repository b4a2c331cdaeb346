"""Every solver as a function from a workload and a tolerance to a timed result."""

import ctypes
import functools
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import cantera as ct
import numpy as np
from workloads import ROOT, Array, Chemistry, Workload

CURRENT = ROOT / "build" / "lib"
EARLIER = ROOT / "build" / "earlier"
"""Where `./dev bench --against COMMIT` builds that commit."""


@dataclass(frozen=True)
class Result:
    seconds: float
    """For each system. NaN if the solver failed."""
    states: Array
    counts: tuple[float, ...] = ()
    """Lockstep's steps, rejections, evaluations, Jacobians and factorisations for each system."""


Solver = Callable[[Workload, float], Result]


class _Work(ctypes.Structure):
    _fields_ = (
        ("mechanism", ctypes.c_char_p),
        ("phase", ctypes.c_char_p),
        ("model", ctypes.c_char_p),
        ("constant_pressure", ctypes.c_int),
        ("count", ctypes.c_int64),
        ("state_count", ctypes.c_int),
        ("parameter_count", ctypes.c_int),
        ("states", ctypes.c_void_p),
        ("parameters", ctypes.c_void_p),
        ("duration", ctypes.c_double),
        ("rtol", ctypes.c_double),
        ("atol", ctypes.c_double),
        ("batch", ctypes.c_int64),
        ("calls", ctypes.c_int),
    )


@functools.cache
def _library(file: Path) -> ctypes.CDLL:
    return ctypes.CDLL(str(file))


def compiling(work: Workload) -> str:
    """A timed part of a long sweep runs as the whole would, which is interpreted if it is large."""
    return "always" if work.states.shape[1] < 100 else "never"


def compiled(
    name: str, work: Workload, rtol: float, *arguments: object, folder: Path = CURRENT
) -> Result:
    states, parameters = work.states.copy(), np.ascontiguousarray(work.parameters)
    source = work.chemistry
    described = _Work(
        source.file.encode() if source else None,
        source.phase.encode() if source else None,
        bytes(work.model) if work.model else None,
        work.constant_pressure,
        len(work),
        states.shape[1],
        parameters.size // len(work),
        states.ctypes.data,
        parameters.ctypes.data,
        work.duration,
        rtol,
        rtol * work.atol_per_rtol,
        work.batch or len(work),
        work.calls,
    )
    file = "libbench_cvodes.so" if name.startswith("run_cvodes") else "libbench_solvers.so"
    function = getattr(_library(folder / file), name)
    function.restype = ctypes.c_double
    encoded = [a.encode() if isinstance(a, str) else a for a in arguments]
    return Result(function(ctypes.byref(described), *encoded) / len(work), states)


def lockstep(options: str = "", folder: Path = CURRENT, isa: str = "") -> Solver:
    def solve(work: Workload, rtol: float) -> Result:
        counts = (ctypes.c_int64 * 5)()
        own = f"compile={compiling(work)} {options}" if folder == CURRENT else options
        with mock.patch.dict(os.environ, {"LOCKSTEP_ISA": isa} if isa else {}):
            result = compiled("run_lockstep", work, rtol, own, counts, folder=folder)
        return Result(result.seconds, result.states, tuple(c / len(work) for c in counts))

    return solve


def cvode(linear: str, keeps_step: bool = False) -> Solver:
    return lambda work, rtol: compiled("run_cvode", work, rtol, linear, keeps_step, None)


def arkode(linear: str, table: str, predictor: int) -> Solver:
    return lambda work, rtol: compiled("run_arkode", work, rtol, linear, table, predictor)


def odeint(work: Workload, rtol: float) -> Result:
    return compiled("run_odeint", work, rtol)


@functools.cache
def _gas(chemistry: Chemistry, _sparse: bool) -> ct.Solution:
    return chemistry.gas()


def cantera(work: Workload, rtol: float, sparse: bool = False) -> Result:
    """Only the integrator's two calls are timed, so that Python's overhead is not held against it.
    `sparse` is its preconditioned solver, set up as in its own example."""
    assert work.chemistry
    gas = _gas(work.chemistry, sparse)
    if sparse:
        gas.TDY = work.states[0, 0], work.parameters[0], work.states[0, 1:]
        # With a kilomole in the reactor, atol means about what it does for the others.
        reactor = ct.IdealGasConstPressureMoleReactor(gas, clone=False)
        reactor.volume = 1 / gas.density_mole
    else:
        kind = ct.IdealGasConstPressureReactor if work.constant_pressure else ct.IdealGasReactor
        reactor = kind(gas, clone=False)
    network = ct.ReactorNet([reactor])
    if sparse:
        network.derivative_settings = {"skip-third-bodies": True, "skip-falloff": True}
        network.preconditioner = ct.AdaptivePreconditioner()
    network.rtol, network.atol, network.max_steps = rtol, rtol * work.atol_per_rtol, 10**6
    states, seconds = work.states.copy(), 0.0
    for state, density in zip(states, work.parameters, strict=True):
        gas.TDY = state[0], density, state[1:]
        reactor.syncState()
        network.initial_time = 0
        start = time.perf_counter()
        network.reinitialize()
        network.advance(work.duration)
        seconds += time.perf_counter() - start
        state[0], state[1:] = gas.T, gas.Y
    return Result(seconds / len(work), states)
