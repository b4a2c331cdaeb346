"""`solve` for JAX. It works under `jit`, `vmap` and `grad`, and a `vmap` becomes one batch."""

from typing import Any

from ._arguments import optional
from ._differentiable import Differentiable

_jax = optional("jax", "jax")
_jnp = _jax.numpy


def solve(
    model: Any,
    t_span: Any = None,
    y0: Any = None,
    parameters: Any = None,
    *,
    t_eval: Any = None,
    steady: bool = False,
    **options: Any,
) -> Any:
    """As `lockstep.solve`, but it returns `y`, which reverse mode can differentiate by `y0` and the
    parameters. A system that fails has NaN for its states and its gradient."""
    dtype = _jnp.result_type(float)
    problem = Differentiable(
        model, t_span, y0, parameters, steady, options, lambda x: _jnp.asarray(x, dtype)
    )
    times = None if t_eval is None else _jnp.atleast_1d(_jnp.asarray(t_eval, dtype))
    shapes = [x.shape for x in problem.leaves + problem.span] + (
        [] if times is None else [times.shape[:-1]]
    )
    shape = _jnp.broadcast_shapes(*shapes)
    values, span = (
        _jnp.stack([_jnp.broadcast_to(x, shape) for x in group], -1)
        if group
        else _jnp.zeros((*shape, 0))
        for group in (problem.leaves, problem.span)
    )
    if times is not None:
        times = times.reshape((1,) * (len(shape) + 1 - times.ndim) + times.shape)
    of_y = (*shape, problem.states, *(() if times is None else times.shape[-1:]))

    def call(function: Any, result: tuple[int, ...], *arrays: Any) -> Any:
        return _jax.pure_callback(
            lambda *given: function(*given).astype(dtype),
            _jax.ShapeDtypeStruct(result, dtype),
            *arrays,
            vmap_method="expand_dims",
        )

    def states(*arrays: Any) -> Any:
        return call(problem.forward, of_y, *arrays)

    def forward(*arrays: Any) -> Any:
        if any(array is not None and array.perturbed for array in arrays[1:]):
            raise ValueError("derivatives by t_span and t_eval are not supported")
        plain = [None if array is None else array.value for array in arrays]
        return states(*plain), plain

    def backward(arrays: Any, weights: Any) -> Any:
        if isinstance(weights, _jax.custom_derivatives.SymbolicZero):
            return None, None, None
        return call(problem.backward, values.shape, *arrays, weights), None, None

    differentiable = _jax.custom_vjp(states)
    differentiable.defvjp(forward, backward, symbolic_zeros=True)
    return differentiable(values, span, times)
