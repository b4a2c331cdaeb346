"""diffrax on Robertson's problem, under jit and vmap."""

import time

import diffrax as dx
import jax
import jax.numpy as jnp
import lineax as lx
import numpy as np
import optimistix as optx
from solvers import Result, Solver
from workloads import Array, Workload

jax.config.update("jax_enable_x64", True)


class Cramer(lx.AbstractLinearSolver):
    """A 3 x 3 system in closed form, which vmap turns into plain vector arithmetic."""

    def init(self, operator: lx.AbstractLinearOperator, options: object) -> jax.Array:
        a, b, c = operator.as_matrix()
        adjugate = jnp.stack([jnp.cross(b, c), jnp.cross(c, a), jnp.cross(a, b)], axis=1)
        return adjugate / (a * adjugate[:, 0]).sum()

    def compute(self, state: jax.Array, vector: jax.Array, options: object) -> tuple:
        return (state * vector).sum(axis=1), lx.RESULTS.successful, {}

    def transpose(self, state: jax.Array, options: object) -> tuple:
        return state.T, {}

    def conj(self, state: jax.Array, options: object) -> tuple:
        return state, {}

    def assume_full_rank(self) -> bool:
        return True


def _field(_t: float, y: jax.Array, k: jax.Array) -> jax.Array:
    decay, pairing = k[2] * y[1] * y[2] - k[0] * y[0], k[1] * y[1] ** 2
    return jnp.stack([decay, -decay - pairing, pairing])


def diffrax(method: str, batch: int) -> Solver:
    """`batch` systems at a time. Compiling is not timed."""

    def one(y: jax.Array, k: jax.Array, end: float, rtol: float, atol: float) -> jax.Array:
        # The gains that diffrax's manual suggests for stiff problems.
        control = dx.PIDController(rtol=rtol, atol=atol, pcoeff=0.3, icoeff=0.4)
        chord = dx.VeryChord(rtol=rtol, atol=atol, norm=optx.rms_norm, linear_solver=Cramer())
        term, solver = dx.ODETerm(_field), getattr(dx, method)(root_finder=chord)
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
