"""Adjoint gradients of a solution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._arguments import Array, floats, index_of
from ._built import Built
from ._ensemble import NO_VALUES, Ensemble, kept
from ._outcomes import Outcomes, new_records
from ._solution import Solution


def broadcast(weights: Any, shape: tuple[int, ...], name: str) -> Array:
    array = floats(weights, "weights")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"the weights of {name} need the shape {shape}, not {array.shape}"
        ) from None


def run_adjoint(
    built: Built,
    start: tuple[Array, Array, Array, Array],
    times: Array,
    weights: Array,
    final_weights: Array,
    steady_states: Array,
    options: Mapping[str, Any],
    wanted: tuple[bool, ...] = (),
) -> tuple[Array, Outcomes, _core.Remarks]:
    """The derivatives by each parameter and then each initial value, with all the others fixed."""
    count = len(start[0])
    built = built.derived("with_kept_signs") if steady_states.size else built
    adjoint = kept(_core.Adjoint, built, count, options, wanted)
    partial, records = (
        np.empty((count, len(built.parameters) + len(built.states))),
        new_records(count),
    )
    arrays = *start, np.ascontiguousarray(times), weights, final_weights, steady_states
    remarks = adjoint.run(arrays, times.shape[-1], partial, records.view(np.uint8), None)
    return partial, Outcomes(records, adjoint), remarks


def by_inputs(ensemble: Ensemble, start: tuple[Array, ...], partial: Array) -> Array:
    """With the initial values and parameters that follow others, and a column for every input."""
    built = ensemble.built
    slopes = _core.pull_back_start(
        built.core, *ensemble.inputs(built), start[2], start[1], start[0], partial
    )
    return slopes.reshape(ensemble.count, len(built.inputs))


def gradient_of(solution: Solution, weights: Any) -> dict[str, Array]:
    ensemble, times = solution._ensemble, solution._times
    built = ensemble.built
    start = _, p, starts, ends = ensemble.start(built)
    n, count = len(built.states), ensemble.count
    by_states, by_parameters = np.zeros((*solution._rows.shape[:-1], n)), np.zeros_like(p)
    if isinstance(weights, Mapping):
        at = solution._points(np.ascontiguousarray(solution._rows[..., :n]), p)
        for name, of_name in weights.items():
            index_of(name, built.outputs, "state")
            each = np.ascontiguousarray(broadcast(of_name, by_states.shape[:-1], str(name)))
            _core.pull_back_output(built.core, str(name), at, each, by_states, by_parameters)
    else:
        given = broadcast(weights, solution.y.shape, "y")
        by_states[..., : len(solution.states)] = given if times is None else given.swapaxes(-1, -2)
    failed = solution.failed.reshape(count)
    ends[:] = np.where(
        failed, starts, solution.t_final.reshape(count) if solution._steady else ends
    )
    is_steady = solution._steady and times is None
    partial, outcomes, remarks = run_adjoint(
        built,
        start,
        NO_VALUES if times is None else times,
        NO_VALUES if times is None else by_states,
        by_states if times is None else NO_VALUES,
        np.ascontiguousarray(solution._runs.states[:, :n]) if is_steady else NO_VALUES,
        solution._options,
    )
    if (outcomes.failed & ~failed).any():
        outcomes._warn(remarks, 4, built.in_users_words)
    partial[:, : p.shape[1]] += by_parameters
    partial[failed] = np.nan
    slopes = by_inputs(ensemble, start, partial)
    gradient: dict[str, Array] = {}
    for k, name in enumerate(built.inputs):
        gradient.setdefault(name, slopes[:, k].reshape(ensemble.shape))
    return gradient
