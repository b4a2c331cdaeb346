import functools
import math
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import (
    Array,
    common_shape,
    floats,
    index_of,
    progress_bar,
    save_times,
    settings,
    spread,
)
from ._model import Model, by_name
from ._outcomes import Outcomes, new_records, recorded
from ._solution import Runs, Solution
from ._tracing import trace


class Solver:
    """A compiled model that advances the caller's arrays in place, on the host or a GPU."""

    def __init__(self, model: Model, **options: Any) -> None:
        self._core = _core.Solver(model._core, settings(options))

    def advance(
        self, y: Any, parameters: Any, t_span: tuple[Any, Any], *, progress: bool = False
    ) -> Outcomes:
        """Nothing is copied: `y` is (n, states) and `parameters` (n, parameters), with any strides,
        from NumPy or through DLPack. Each end of `t_span` is a number or an array."""
        outcomes = Outcomes(new_records(len(y)), self._core)
        arrays = {"y": y, "parameters": parameters, "t_start": t_span[0], "t_end": t_span[1]}
        with progress_bar(progress, len(y)) as report, recorded(outcomes) as out:
            remarks = self._core.advance(arrays, out, report)
        outcomes._warn(remarks)
        return outcomes


@functools.lru_cache(maxsize=8)
def _kept_solver(
    model: _core.Model,
    text: tuple[tuple[str, str], ...],
    named_atol: tuple[str, ...],
    each_atol: tuple[float, ...],
    stream: int,
    thread: int,
) -> _core.Solver:
    """One for each thread, so that threads do not wait for each other."""
    return _core.Solver(model, (dict(text), named_atol, each_atol, stream))


def _as_model(source: Any, y0: Any, parameters: Mapping[str, Any]) -> Model:
    if isinstance(source, Model):
        return source
    if not isinstance(source, Mapping) or any(isinstance(v, Mapping) for v in source.values()):
        return Model(source)
    states = by_name(source)
    missing = [
        name for name in states if y0 is None or (isinstance(y0, Mapping) and name not in y0)
    ]
    if missing:
        raise ValueError(f"y0 lacks the initial value of {', '.join(missing)}")
    return Model(
        {
            "parameters": dict.fromkeys(parameters, 0),
            "states": dict.fromkeys(states, 0),
            "equations": source,
        }
    )


def _along_last_axis(values: Any, prefix: str) -> dict[str, Any]:
    """Names for what a function takes by position."""
    if values is None or isinstance(values, Mapping):
        return by_name(values or {})
    if not isinstance(values, tuple):
        values = np.moveaxis(np.atleast_1d(floats(values, prefix)), -1, 0)
    return {f"{prefix}{k}": value for k, value in enumerate(values)}


def _initial_values(y0: Any, model: Model) -> dict[str, Array]:
    if y0 is None or isinstance(y0, Mapping):
        return {name: floats(value, name) for name, value in (y0 or {}).items()}
    array, states = floats(y0, "y0"), model.states
    if array.shape[-1:] != (len(states),):
        states = states[: model._core.order]
    if array.shape[-1:] != (len(states),):
        states = [name for name in states if name not in model.parameters]
    if array.shape[-1:] != (len(states),):
        raise ValueError(
            f"the last axis of y0 must hold the {len(states)} states, but its shape is {array.shape}"
        )
    return {name: array[..., k] for k, name in enumerate(states)}


def _start(
    model: Model, given: dict[str, Array], initial: dict[str, Array], t_start: Array
) -> tuple[Array, Array]:
    """Every parameter and initial value of each system, whose shape is that of `t_start`."""
    names, p, n = model._core.inputs, len(model.parameters), len(model.states)
    others = [name for name in names[p + n :] if name[1:-1] not in model.states]
    numbers = []
    for name in given:
        index_of(name, names[:p] + others, "parameter")
        numbers.append(names.index(name))
    for name in initial:
        # A species of SBML that cannot change is a parameter, but has an initial value too.
        fixed = f"[{name}]" in others
        numbers.append(names.index(name) if fixed else p + index_of(name, names[p:], "state"))
    inputs = np.empty((*t_start.shape, len(numbers)))
    for k, value in enumerate([*given.values(), *initial.values()]):
        inputs[..., k] = value
    parameters, states = np.empty((t_start.size, p)), np.empty((t_start.size, n))
    model._core.start(numbers, inputs.reshape(-1), t_start.reshape(-1), parameters, states)
    return parameters, states


def solve(
    model: Model | str | os.PathLike[str] | Mapping[Any, Any] | Callable[..., Any],
    t_span: tuple[ArrayLike, ArrayLike],
    y0: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    parameters: Mapping[Any, ArrayLike] | ArrayLike | None = None,
    *,
    t_eval: ArrayLike | None = None,
    sensitivity: str | Iterable[Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> Solution:
    """Integrates an ensemble, whose shape is that of its arguments broadcast together.

    Args:
        model: a model file or SBML; a dict with a model file's sections; a dict from each state to
            its derivative, as a string or a SymPy expression; or a function `f(t, y, p)`.
        t_span: the start and the end, forward or backward.
        y0: initial values by name, or an array whose last axis holds the states. The model's own
            apply where none is given.
        parameters: values by name. The model's defaults apply likewise. A function also takes a
            tuple, or an array whose last axis holds them.
        t_eval: times at which to keep the states.
        sensitivity: the parameters and states to differentiate by; a state means its initial value.
            What a function takes by position is called p0, p1 ... and y0, y1 ...
        progress: whether to draw a bar on standard error.
        **options: as on the command line. `atol` may also be a dict, or one for each state.

    Warns:
        FailureWarning: once, if any system failed.
        AccuracyWarning: once, if any result is doubtful.
    """
    if callable(model):
        if y0 is None:
            raise ValueError("a function needs y0")
        y0, parameters = _along_last_axis(y0, "y"), _along_last_axis(parameters, "p")
        model = trace(model, list(y0), list(parameters))
    if parameters is not None and not isinstance(parameters, Mapping):
        raise TypeError(
            f"parameters must be a dict of names and values, not {type(parameters).__name__}"
        )
    if not hasattr(t_span, "__len__") or len(t_span) != 2:
        raise ValueError("t_span must be a pair: the start and the end")
    given = {name: floats(value, name) for name, value in by_name(parameters or {}).items()}
    y0 = by_name(y0) if isinstance(y0, Mapping) else y0
    model = _as_model(model, y0, given)
    initial = _initial_values(y0, model)
    if sensitivity is not None:
        model = model.with_sensitivities(sensitivity)
    span = {"t_start": floats(t_span[0], "t_span"), "t_end": floats(t_span[1], "t_span")}
    shape = common_shape({name: value.shape for name, value in (given | initial | span).items()})
    count, n = math.prod(shape), len(model.states)
    p, y = _start(model, given, initial, spread(span["t_start"], shape))
    times = None if t_eval is None else save_times(t_eval)
    ascending = np.unique([] if times is None else times)
    starts, ends = (spread(value, shape).reshape(-1) for value in span.values())
    saved, records = np.empty((count, len(ascending), n)), new_records(count)
    runs = Runs(y, p, starts, ends, ascending, saved, records.view(np.uint8))

    # Rounded up, so that calls of about one size share a solver.
    expected = 4 ** ((count.bit_length() + 1) // 2)
    text, named, each, stream = settings({"expected_systems": expected} | options)
    solver = _kept_solver(
        model._core, tuple(text.items()), tuple(named), tuple(each), stream, threading.get_ident()
    )
    with progress_bar(progress, count) as report:
        remarks, events = solver.solve(runs, report)
    solution = Solution(records.reshape(shape), solver, model, runs, times, events)
    solution._warn(remarks)
    return solution
