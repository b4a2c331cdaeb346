import functools
import math
import os
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import Array, common_shape, floats, index_of, optional, progress_bar, settings
from ._model import Model, by_name
from ._outcomes import Outcomes, new_records

# The most values that the events of one chunk of systems may need room for.
_EVENT_VALUES = 1 << 24


class Solution(Outcomes):
    """The result of `solve`. `solution["A"]` is the state A, as in `y`.

    Attributes:
        t: `t_eval` if it was given, else the time that each system reached.
        y: the states, with shape (*shape, states, times), or (*shape, states) without `t_eval`.
            NaN at a time that a system did not reach.
        final: the states where each system ended, with shape (*shape, states).
        parameters: each parameter by name, with the ensemble's shape.
        events: a structured array with the flat index `system`, `t`, `event` and the states after it.
    """

    def __init__(
        self,
        records: NDArray[np.void],
        solver: _core.Solver,
        model: Model,
        final: Array,
        parameters: Array,
        times: Array | None,
        saved: Array,
        events: NDArray[np.void],
    ) -> None:
        super().__init__(records, solver)
        self.states = model.states
        self.final = final.reshape(*self.shape, len(self.states))
        self.parameters = {
            name: parameters[:, k].reshape(self.shape) for k, name in enumerate(model.parameters)
        }
        self.events = events
        self._saved = times is not None
        self.t = self.t_final if times is None else times
        self.y = (
            self.final
            if times is None
            else saved.swapaxes(1, 2).reshape(*self.final.shape, len(times))
        )

    def __getitem__(self, state: object) -> Array:
        k = index_of(state, self.states, "state")
        return self.y[..., k, :] if self._saved else self.y[..., k]

    def _varied(self) -> dict[str, Array]:
        return {name: v.ravel() for name, v in self.parameters.items() if v.size and np.ptp(v) != 0}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each system and time."""
        repeats = len(self.t) if self._saved else 1
        columns = {
            name: np.repeat(v, repeats) for name, v in (self._columns() | self._varied()).items()
        }
        if self._saved:
            columns["t"] = np.tile(self.t, math.prod(self.shape))
        return optional("pandas", "pandas").DataFrame(
            columns | {name: self[name].ravel() for name in self.states}
        )

    def plot(self, *states: str) -> Any:
        """Draws trajectories, as a band if there are many, or else final values. Returns the figure."""
        names = states or self.states[:12]
        pyplot = optional("matplotlib.pyplot", "plot")
        figure, axes = pyplot.subplots(
            len(names),
            sharex=True,
            squeeze=False,
            layout="constrained",
            figsize=(6.4, 1 + 1.8 * len(names)),
        )
        label, x = "t", self.t
        if not self._saved:
            label, x = next(
                iter(self._varied().items()), ("system", np.arange(self.t.size, dtype=float))
            )
        for name, (axis,) in zip(names, axes, strict=True):
            values = self[name].reshape(-1, len(x))
            if not self._saved:
                axis.plot(x, values[0], ".")
            elif len(values) <= 10:
                axis.plot(x, values.T)
            else:
                axis.fill_between(x, np.nanmin(values, 0), np.nanmax(values, 0), alpha=0.3)
                axis.plot(x, np.nanmean(values, 0))
            axis.set_ylabel(name)
        axis.set_xlabel(label)
        if x.min() > 0 and x.max() > 50 * np.quantile(x, 0.2):
            axis.set_xscale("log")
        return figure

    def __repr__(self) -> str:
        times = f" at {len(self.t)} times" if self._saved else ""
        return f"{super().__repr__()[:-1]}; {', '.join(self.states)}{times}; {len(self.events)} events>"


class Solver:
    """A compiled model that advances the caller's arrays in place, on the host or a GPU."""

    def __init__(self, model: Model, **options: Any) -> None:
        self._core = _core.Solver(model._core, *settings(options, model.states))

    def advance(
        self, y: Any, parameters: Any, t_span: tuple[Any, Any], *, progress: bool = False
    ) -> Outcomes:
        """Nothing is copied: `y` is (n, states) and `parameters` (n, parameters), with any strides,
        from NumPy or through DLPack. Each end of `t_span` is a number or an array."""
        records = new_records(len(y))
        arrays = {"y": y, "parameters": parameters, "t_start": t_span[0], "t_end": t_span[1]}
        with progress_bar(progress, len(y)) as report:
            failures = self._core.run(arrays, [], records.view(np.uint8), report)
        outcomes = Outcomes(records, self._core)
        outcomes._warn(failures)
        return outcomes


@functools.lru_cache(maxsize=8)
def _kept_solver(
    model: _core.Model,
    text: tuple[tuple[str, str], ...],
    atol: tuple[float, ...],
    stream: int,
    thread: int,
) -> _core.Solver:
    """One for each thread, so that threads do not wait for each other."""
    return _core.Solver(model, dict(text), atol, stream)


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


def _initial_values(y0: Any, states: list[str]) -> dict[str, Array]:
    if y0 is None or isinstance(y0, Mapping):
        return {name: floats(value, name) for name, value in (y0 or {}).items()}
    array = floats(y0, "y0")
    if array.shape[-1:] != (len(states),):
        raise ValueError(
            f"the last axis of y0 must hold the {len(states)} states, but its shape is {array.shape}"
        )
    return {name: array[..., k] for k, name in enumerate(states)}


def _event_table(model: Model, rows: Array, systems: NDArray[np.intp]) -> NDArray[np.void]:
    names = np.array(model.events, dtype=str)
    fields = {"system": systems, "t": rows[:, 0], "event": names[rows[:, 1].astype(int)]}
    fields |= {name + "_" * (name in fields): rows[:, 2 + k] for k, name in enumerate(model.states)}
    table = np.empty(len(rows), [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        table[name] = values
    return table


def solve(
    model: Model | str | os.PathLike[str] | Mapping[Any, Any],
    t_span: tuple[ArrayLike, ArrayLike],
    y0: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    parameters: Mapping[Any, ArrayLike] | None = None,
    *,
    t_eval: ArrayLike | None = None,
    progress: bool = False,
    **options: Any,
) -> Solution:
    """Integrates an ensemble, whose shape is that of its arguments broadcast together.

    Args:
        model: a model file, a dict with a model file's sections, or a dict from each state to its
            derivative, as a string or a SymPy expression.
        t_span: the start and the end, forward or backward.
        y0: initial values by name, or an array whose last axis holds the states. The model's own
            apply where none is given.
        parameters: values by name. The model's defaults apply likewise.
        t_eval: times at which to keep the states.
        progress: whether to draw a bar on standard error.
        **options: as on the command line. `atol` may also be a dict, or one for each state.

    Warns:
        FailureWarning: once, if any system failed.
    """
    if parameters is not None and not isinstance(parameters, Mapping):
        raise TypeError(
            f"parameters must be a dict of names and values, not {type(parameters).__name__}"
        )
    if not hasattr(t_span, "__len__") or len(t_span) != 2:
        raise ValueError("t_span must be a pair: the start and the end")
    given = {name: floats(value, name) for name, value in by_name(parameters or {}).items()}
    y0 = by_name(y0) if isinstance(y0, Mapping) else y0
    model = _as_model(model, y0, given)
    initial = _initial_values(y0, model.states)
    span = {"t_start": floats(t_span[0], "t_span"), "t_end": floats(t_span[1], "t_span")}
    shape = common_shape({name: value.shape for name, value in (given | initial | span).items()})
    count, n, names = math.prod(shape), len(model.states), list(model.parameters)

    p, y = np.empty((count, len(names))), np.empty((count, n))
    for name, value in (model.parameters | given).items():
        p.reshape(*shape, len(names))[..., index_of(name, names, "parameter")] = value
    model._core.initial_states(p, y)
    for name, start in initial.items():
        y.reshape(*shape, n)[..., index_of(name, model.states, "state")] = start
    times = None if t_eval is None else np.atleast_1d(floats(t_eval, "t_eval"))
    if times is not None and (times.ndim != 1 or not np.isfinite(times).all()):
        raise ValueError("t_eval must be one row of finite times")
    ascending, places = np.unique([] if times is None else times, return_inverse=True)
    saved: Array = np.full((count, len(ascending) * n), np.nan)
    arrays = {"y": y, "parameters": p} | {
        name: np.broadcast_to(value, shape).reshape(-1) for name, value in span.items()
    }
    if len(ascending):
        arrays["saved"] = saved

    text, atol, stream = settings(options, model.states)
    solver = _kept_solver(
        model._core, tuple(text.items()), tuple(atol), stream, threading.get_ident()
    )
    records, failures, rows = new_records(count), 0, [np.empty((0, n + 2))]
    log_size = solver.max_events * (n + 2) if model.events else 0
    chunk = max(_EVENT_VALUES // log_size if log_size else count, 1)
    with progress_bar(progress, count) as report:
        for first in range(0, count, chunk):
            own = records[first : first + chunk]
            part: dict[str, object] = {
                name: array[first : first + chunk] for name, array in arrays.items()
            }
            log = np.empty((len(own), log_size))
            part["events"] = log if log_size else None
            shifted = functools.partial(
                lambda tell, before, done: tell(before + done), report, first
            )
            failures += solver.run(
                part, ascending.tolist(), own.view(np.uint8), shifted if report else None
            )
            if log_size:
                rows.append(
                    log.reshape(len(own), -1, n + 2)[
                        np.arange(solver.max_events) < own["events"][:, None]
                    ]
                )

    systems = np.repeat(np.arange(count), records["events"]) if log_size else np.empty(0, np.intp)
    saved = saved.reshape(count, len(ascending), n)
    in_order = saved if np.array_equal(places, np.arange(len(ascending))) else saved[:, places]
    solution = Solution(
        records.reshape(shape),
        solver,
        model,
        y,
        p,
        times,
        in_order,
        _event_table(model, np.concatenate(rows), systems),
    )
    solution._warn(failures)
    return solution
