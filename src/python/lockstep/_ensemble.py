"""The systems of one call, as the library takes them."""

import functools
import math
import threading
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arguments import Array, common_shape, floats, index_of, save_times, settings, spread
from ._built import Built
from ._labels import Axes, aligned, is_labelled
from ._model import Model, along_last_axis, by_name, names_for

NO_VALUES = np.empty(0)


class Runs(NamedTuple):
    """The arrays of one call of the solver, with a row for each system."""

    states: Array
    parameters: Array
    starts: Array
    ends: Array
    save_times: Array
    saved: Array
    outcomes: NDArray[np.uint8]


@functools.lru_cache(maxsize=16)
def _kept(kind: Any, built: Built, options: Any, expected: int, more: Any, thread: int) -> Any:
    """One for each thread, so that threads do not wait for each other."""
    text, *rest = options
    return kind(built.core, ({"expected-systems": str(expected)} | dict(text), *rest), *more)


def kept(kind: Any, built: Built, count: int, options: Mapping[str, Any], *more: Any) -> Any:
    """A solver of this kind, which later calls use again."""
    text, named, each, stream = settings(options) if options else ({}, [], [], 0)
    # Rounded up, so that calls of about one size share a solver.
    expected = 4 ** ((count.bit_length() + 1) // 2)
    key = tuple(text.items()), tuple(named), tuple(each), stream
    return _kept(kind, built, key, expected, more, threading.get_ident())


def _from_derivatives(source: Mapping[Any, Any], y0: Any, parameters: Mapping[str, Any]) -> Model:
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


def states_of_array(built: Built, count: int) -> list[str]:
    """Those that an array with so many entries along its last axis gives."""
    states = built.states
    if count != len(states):
        states = states[: built.order]
    if count != len(states):
        states = [name for name in states if name in built.shown]
    if count != len(states):
        states = [name for name in states if name not in built.parameters]
    if count != len(states):
        raise ValueError(
            f"the last axis of y0 must hold the {len(states)} states, but it has {count} entries"
        )
    return states


def named_values(
    source: Any, y0: Any, parameters: Any
) -> tuple[Model, dict[str, Any], dict[str, Any]]:
    """The model, and the initial values and parameters by their names."""
    model = Model(source) if callable(source) else source
    if isinstance(model, Model) and model._function is not None:
        if y0 is None:
            raise ValueError("a function needs y0")
        return model, names_for(y0, "y"), names_for(parameters, "p")
    is_traced = isinstance(model, Model) and model._is_traced
    if parameters is None or isinstance(parameters, Mapping) or is_labelled(parameters):
        given = {} if parameters is None else by_name(parameters)
    elif is_traced:
        values, names = along_last_axis(parameters, "p"), model._built.parameters
        if len(values) != len(names):
            raise ValueError(f"the model has {len(names)} parameters, but {len(values)} are given")
        given = dict(zip(names, values, strict=True))
    else:
        raise TypeError(
            f"parameters must be a dict of names and values, not {type(parameters).__name__}"
        )
    y0 = by_name(y0) if isinstance(y0, Mapping) or is_labelled(y0) else y0
    if isinstance(model, Mapping) and not any(isinstance(v, Mapping) for v in model.values()):
        model = _from_derivatives(model, y0, given)
    elif not isinstance(model, Model):
        model = Model(model)
    if y0 is None or isinstance(y0, Mapping):
        return model, dict(y0 or {}), given
    entries = along_last_axis(y0, "y0", is_traced)
    return (
        model,
        dict(zip(states_of_array(model._built, len(entries)), entries, strict=True)),
        given,
    )


@functools.lru_cache(maxsize=64)
def input_numbers(built: Built, given: tuple[str, ...], initial: tuple[str, ...]) -> list[int]:
    """The places of these parameters, and then of these initial values, among the model's inputs."""
    names, p, n = built.inputs, len(built.parameters), len(built.states)
    others = [name for name in names[p + n :] if name[1:-1] not in built.states]
    numbers = []
    for name in given:
        index_of(name, names[:p] + others, "parameter")
        numbers.append(names.index(name))
    for name in initial:
        # A species of SBML that cannot change is a parameter, but has an initial value too.
        fixed = f"[{name}]" in others
        numbers.append(names.index(name) if fixed else p + index_of(name, names[p:], "state"))
    return numbers


def span_of(t_span: Any, steady: bool) -> tuple[Any, Any]:
    if steady and t_span is not None:
        raise ValueError("steady takes the place of t_span; give only one")
    t_span = (0, np.inf) if steady else t_span
    if not hasattr(t_span, "__len__") or len(t_span) != 2:
        raise ValueError("t_span must be a pair: the start and the end")
    return tuple(t_span)


def times_of(t_eval: Any) -> Array:
    """One row for all systems, or a row for each, in which NaN is no time."""
    if (
        isinstance(t_eval, list | tuple)
        and t_eval
        and all(hasattr(row, "__len__") and np.ndim(row) == 1 for row in t_eval)
    ):
        width = max(map(len, t_eval))
        t_eval = [[*row, *[np.nan] * (width - len(row))] for row in t_eval]
    times = floats(t_eval, "t_eval")
    return times if times.ndim > 1 else save_times(times)


class Ensemble:
    """What was given for each system. `built` is the model as it was given, and `values` has the
    parameters, then the initial values, and last the two ends of the span."""

    def __init__(
        self,
        built: Built,
        given: Mapping[str, Array],
        initial: Mapping[str, Array],
        span: Any,
        axes: Axes,
        others: Mapping[str, tuple[int, ...]],
        warns: bool = True,
    ) -> None:
        self.built, self.axes = built, axes
        self.given, self.initial = tuple(given), tuple(initial)
        values = [*given.values(), *initial.values(), *span]
        names = [*given, *initial, "t_start", "t_end"]
        self.shape = common_shape(
            {name: value.shape for name, value in zip(names, values, strict=True)} | dict(others)
        )
        self.count = math.prod(self.shape)
        if self.shape:
            table = np.empty((*self.shape, len(values)))
            for k, value in enumerate(values):
                table[..., k] = value
        else:
            table = np.array(values)
        self.values = table.reshape(self.count, len(values))
        for name in built.unused.intersection(given) if warns and self.count > 1 else ():
            if given[name].size > 1:
                warnings.warn(f"{name!r} is swept, but the equations never use it", stacklevel=4)

    def inputs(self, built: Built) -> tuple[list[int], Array]:
        return input_numbers(built, self.given, self.initial), self.values[:, :-2].copy()

    def start(self, built: Built) -> tuple[Array, Array, Array, Array]:
        """The states, parameters, starts and ends, for the model or one derived from it."""
        starts, ends = self.values[:, -2].copy(), self.values[:, -1].copy()
        p, y = (
            np.empty((self.count, len(built.parameters))),
            np.empty((self.count, len(built.states))),
        )
        built.core.start(*self.inputs(built), starts, p, y)
        return y, p, starts, ends

    def varied(self) -> dict[str, Array]:
        """What differs between systems, with the ensemble's shape."""
        names = [*self.given, *(f"initial_{name}" for name in self.initial), "t_start", "t_end"]
        columns = zip(names, self.values.T, strict=True)
        return {name: v.reshape(self.shape) for name, v in columns if len(np.unique(v)) > 1}


def ensemble_of(
    source: Any,
    span: Any,
    y0: Any,
    parameters: Any,
    others: Mapping[str, tuple[int, ...]],
    subjects: Any = None,
) -> Ensemble:
    """`subjects(built)` gives the IDs of records, which are the last axis."""
    model, initial, given = named_values(source, y0, parameters)
    values = given | {f"y0[{name!r}]": value for name, value in initial.items()}
    values |= {"t_span[0]": span[0], "t_span[1]": span[1]}
    if model._function is not None:
        rows = [
            floats(value, name).reshape(-1)[:1] if subjects else floats(value, name)
            for name, value in values.items()
        ]
        labelled = any(hasattr(value, "dims") for value in values.values())
        rows = list(aligned(values)[0].values()) if labelled and not subjects else rows
        model._trace(
            rows[-2:],
            dict(zip(initial, rows[len(given) : -2], strict=True)),
            dict(zip(given, rows, strict=False)),
            parameters,
        )
    ids = subjects(model._built) if subjects else None
    arrays, axes = aligned(values, ids)
    rows = list(arrays.values())
    return Ensemble(
        model._built,
        dict(zip(given, rows, strict=False)),
        dict(zip(initial, rows[len(given) : -2], strict=True)),
        rows[-2:],
        axes,
        dict(others) | ({} if ids is None else {"the subjects": (len(ids),)}),
    )


def points(times: Array, states: Array, parameters: Array, parameter_rows: Any) -> Any:
    """For the core's `evaluate`: each time goes with one row of `states`."""
    rows = np.ascontiguousarray(parameter_rows, np.int64).reshape(-1)
    return (
        spread(times, states.shape[:-1]).reshape(-1),
        states,
        np.arange(len(rows), dtype=np.int64),
        parameters,
        rows,
    )
