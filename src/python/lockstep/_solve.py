import copy
import functools
import math
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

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
from ._records import Frame, Observations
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
    steady: bool,
    thread: int,
) -> _core.Solver:
    """One for each thread, so that threads do not wait for each other."""
    model = model.with_kept_signs() if steady else model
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
        states = [name for name in states if name in model._core.shown]
    if array.shape[-1:] != (len(states),):
        states = [name for name in states if name not in model.parameters]
    if array.shape[-1:] != (len(states),):
        raise ValueError(
            f"the last axis of y0 must hold the {len(states)} states, but its shape is {array.shape}"
        )
    return {name: array[..., k] for k, name in enumerate(states)}


def _inputs(
    model: Model, given: dict[str, Array], initial: dict[str, Array], shape: tuple[int, ...]
) -> tuple[list[int], Array]:
    """The numbers of what is given among the model's inputs, and each system's values of those."""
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
    inputs = np.empty((*shape, len(numbers)))
    for k, value in enumerate([*given.values(), *initial.values()]):
        inputs[..., k] = value
    return numbers, inputs.reshape(-1)


def _solver_for(
    model: Model, count: int, options: dict[str, Any], steady: bool = False
) -> _core.Solver:
    # Rounded up, so that calls of about one size share a solver.
    expected = 4 ** ((count.bit_length() + 1) // 2)
    text, named, each, stream = settings({"expected_systems": expected} | options)
    return _kept_solver(
        model._core,
        tuple(text.items()),
        tuple(named),
        tuple(each),
        stream,
        steady,
        threading.get_ident(),
    )


def _span(t_span: Any, steady: bool) -> dict[str, Array]:
    if steady and t_span is not None:
        raise ValueError("steady takes the place of t_span; give only one")
    t_span = (0, np.inf) if steady else t_span
    if not hasattr(t_span, "__len__") or len(t_span) != 2:
        raise ValueError("t_span must be a pair: the start and the end")
    return {"t_start": floats(t_span[0], "t_span"), "t_end": floats(t_span[1], "t_span")}


def _times(t_eval: Any) -> Array:
    """One row for all systems, or a row for each, in which NaN is no time."""
    if isinstance(t_eval, list | tuple) and all(np.ndim(row) == 1 for row in t_eval) and t_eval:
        width = max(map(len, t_eval))
        t_eval = [[*row, *[np.nan] * (width - len(row))] for row in t_eval]
    return floats(t_eval, "t_eval") if np.ndim(t_eval) > 1 else save_times(t_eval)


def _follow(
    model: Model,
    table: Any,
    given: dict[str, Array],
    initial: dict[str, Array],
    sensitivity: Any,
    progress: bool,
    options: dict[str, Any],
) -> Observations:
    frame = Frame(table)
    records = _core.Records(model._core, frame)
    if records.warnings:
        warnings.warn("\n".join(records.warnings), stacklevel=3)
    model = copy.copy(model)
    model._core = model._core.with_inlets(records)
    if sensitivity is not None:
        model = model.with_sensitivities(sensitivity)
    shapes = {name: value.shape for name, value in (given | initial).items()}
    shape = common_shape(shapes | {"the subjects": (records.subjects,)})
    count = math.prod(shape)
    subjects = np.broadcast_to(np.arange(records.subjects), shape).ravel().tolist()
    solver, outcomes = _solver_for(model, count, options), new_records(count)
    with progress_bar(progress, count) as report:
        remarks, places, states, values = solver.follow(
            records,
            subjects,
            *_inputs(model, given, initial, shape),
            outcomes.view(np.uint8),
            report,
        )
    passed = {name: frame.columns[frame.names.index(name)] for name in records.passed}
    result = Observations(outcomes.reshape(shape), solver, model, passed, (places, states, values))
    result._warn(remarks, stacklevel=4)
    return result


_Source = Model | str | os.PathLike[str] | Mapping[Any, Any] | Callable[..., Any]
_Start = ArrayLike | Mapping[Any, ArrayLike] | None


# At run time, typing would keep these, and with them the solvers, beyond the exit.
if TYPE_CHECKING:

    @overload
    def solve(
        model: _Source,
        t_span: tuple[ArrayLike, ArrayLike] | None = None,
        y0: _Start = None,
        parameters: _Start = None,
        *,
        records: None = None,
        **options: Any,
    ) -> Solution: ...
    @overload
    def solve(
        model: _Source,
        *,
        records: object,
        y0: _Start = None,
        parameters: _Start = None,
        **options: Any,
    ) -> Observations: ...


def solve(
    model: _Source,
    t_span: tuple[ArrayLike, ArrayLike] | None = None,
    y0: _Start = None,
    parameters: _Start = None,
    *,
    t_eval: ArrayLike | None = None,
    sensitivity: str | Iterable[Any] | None = None,
    steady: bool = False,
    records: Any = None,
    progress: bool = False,
    **options: Any,
) -> Solution | Observations:
    """Integrates an ensemble, whose shape is that of its arguments broadcast together.

    Args:
        model: a model file or SBML; a dict with a model file's sections; a dict from each state to
            its derivative, as a string or a SymPy expression; or a function `f(t, y, p)`.
        t_span: the start and the end, forward or backward.
        y0: initial values by name, or an array whose last axis holds the states. The model's own
            apply where none is given.
        parameters: values by name. The model's defaults apply likewise. A function also takes a
            tuple, or an array whose last axis holds them.
        t_eval: times at which to keep the states: one row for all systems, or else along the last
            axis each system's own, where NaN is no time. A list of rows may be ragged.
        sensitivity: the parameters and states to differentiate by; a state means its initial value.
            What a function takes by position is called p0, p1 ... and y0, y1 ...
        steady: in place of `t_span`, run each system from t = 0 to its steady state.
        records: in place of `t_span`, a DataFrame of each subject's doses and times, in NONMEM's
            layout. The subjects are the last axis of the ensemble.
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
    given = {name: floats(value, name) for name, value in by_name(parameters or {}).items()}
    y0 = by_name(y0) if isinstance(y0, Mapping) else y0
    model = _as_model(model, y0, given)
    initial = _initial_values(y0, model)
    if records is not None:
        if t_span is not None or t_eval is not None or steady:
            raise ValueError(
                "t_span, t_eval and steady cannot go with records, which give the times"
            )
        return _follow(model, records, given, initial, sensitivity, progress, options)
    if sensitivity is not None:
        model = model.with_sensitivities(sensitivity)
    span, times = _span(t_span, steady), None if t_eval is None else _times(t_eval)
    shapes = {name: value.shape for name, value in (given | initial | span).items()}
    own_times = times if times is not None and times.ndim > 1 else None
    if own_times is not None:
        if steady:
            raise ValueError("with steady, t_eval must be one row for all systems")
        shapes["t_eval without its last axis"] = own_times.shape[:-1]
    shape = common_shape(shapes)
    count, n = math.prod(shape), len(model.states)
    starts, ends = (spread(value, shape).reshape(-1) for value in span.values())
    p, y = np.empty((count, len(model.parameters))), np.empty((count, n))
    model._core.start(*_inputs(model, given, initial, shape), starts, p, y)
    ascending = np.unique([] if times is None or own_times is not None else times)
    saved, outcomes = np.empty((count, len(ascending), n)), new_records(count)
    runs = Runs(y, p, starts, ends, ascending, saved, outcomes.view(np.uint8))

    solver = _solver_for(model, count, options, steady)
    with progress_bar(progress, count) as report:
        if own_times is None:
            remarks, events = solver.solve(runs, steady, report)
        else:
            times = spread(own_times, (*shape, own_times.shape[-1]))
            saved = np.empty((count, times.shape[-1], n))
            remarks, events = solver.solve_at(runs, times, saved, report)
            runs = runs._replace(saved=saved)
    solution = Solution(outcomes.reshape(shape), solver, model, runs, times, events)
    solution._warn(remarks)
    return solution
