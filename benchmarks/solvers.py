"""Every solver as a function from a workload and a tolerance to a timed result."""

import ctypes
import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cantera as ct
import numpy as np
from workloads import ROOT, Array, Workload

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
        ("earlier_calls", ctypes.c_int),
    )


@functools.cache
def _library(folder: Path) -> ctypes.CDLL:
    return ctypes.CDLL(str(folder / "libbench_solvers.so"))


def _compiled(name: str, work: Workload, rtol: float, *arguments: object, folder: Path = CURRENT) -> Result:
    states, parameters = work.states.copy(), np.ascontiguousarray(work.parameters)
    source = work.chemistry
    described = _Work(
        source.file.encode() if source else None,
        source.phase.encode() if source else None,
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
        work.earlier_calls,
    )
    function = getattr(_library(folder), name)
    function.restype = ctypes.c_double
    encoded = [a.encode() if isinstance(a, str) else a for a in arguments]
    return Result(function(ctypes.byref(described), *encoded) / len(work), states)


def lockstep(options: str = "", folder: Path = CURRENT) -> Solver:
    def solve(work: Workload, rtol: float) -> Result:
        counts = (ctypes.c_int64 * 5)()
        result = _compiled("run_lockstep", work, rtol, options, counts, folder=folder)
        return Result(result.seconds, result.states, tuple(c / len(work) for c in counts))

    return solve


def cvode(linear: str) -> Solver:
    return lambda work, rtol: _compiled("run_cvode", work, rtol, linear)


def arkode(linear: str, table: str, predictor: int) -> Solver:
    return lambda work, rtol: _compiled("run_arkode", work, rtol, linear, table, predictor)


def odeint(work: Workload, rtol: float) -> Result:
    return _compiled("run_odeint", work, rtol)


def cantera(work: Workload, rtol: float) -> Result:
    """Only the integrator's two calls are timed, so that Python's overhead is not held against it."""
    assert work.chemistry
    gas = work.chemistry.gas()
    kind = ct.IdealGasConstPressureReactor if work.constant_pressure else ct.IdealGasReactor
    reactor = kind(gas, clone=False)
    network = ct.ReactorNet([reactor])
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


def diffrax(method: str, batch: int) -> Solver:
    """Robertson's problem under jit and vmap, `batch` systems at a time. Compiling is not timed."""
    import diffrax as dx
    import jax

    jax.config.update("jax_enable_x64", True)

    def field(_t: float, y: jax.Array, k: jax.Array) -> jax.Array:
        decay, pairing = k[2] * y[1] * y[2] - k[0] * y[0], k[1] * y[1] ** 2
        return jax.numpy.stack([decay, -decay - pairing, pairing])

    def one(y: jax.Array, k: jax.Array, end: float, rtol: float, atol: float) -> jax.Array:
        # The gains that diffrax's manual suggests for stiff problems.
        control = dx.PIDController(rtol=rtol, atol=atol, pcoeff=0.3, icoeff=0.4)
        term, solver = dx.ODETerm(field), getattr(dx, method)()
        options = {"stepsize_controller": control, "max_steps": 10**5, "adjoint": dx.ForwardMode()}
        return dx.diffeqsolve(term, solver, 0.0, end, None, y, k, **options).ys[0]

    many = jax.jit(jax.vmap(one, in_axes=(0, 0, None, None, None)))

    def solve(work: Workload, rtol: float) -> Result:
        def run(first: int) -> Array:
            part = work.take(slice(first, first + batch))
            limits = work.duration, rtol, rtol * work.atol_per_rtol
            return np.asarray(many(part.states, part.parameters, *limits))

        run(0)
        start = time.perf_counter()
        parts = [run(first) for first in range(0, len(work), batch)]
        return Result((time.perf_counter() - start) / len(work), np.concatenate(parts))

    return solve
