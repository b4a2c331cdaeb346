import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arguments import Array, index_of, optional, progress_bar, spread
from ._built import Built
from ._ensemble import NO_VALUES, Ensemble, Runs, kept, points
from ._model import with_sensitivities
from ._outcomes import Outcomes, new_records


def _event_table(built: Built, rows: Array, systems: NDArray[np.intp]) -> NDArray[np.void]:
    names = np.array(built.core.steady_events, dtype=str)
    fields = {"system": systems, "t": rows[:, 0], "event": names[rows[:, 1].astype(int)]}
    shown = set(built.shown)
    fields |= {
        name + "_" * (name in fields): rows[:, 2 + k]
        for k, name in enumerate(built.states)
        if name in shown
    }
    table = np.empty(len(rows), [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        table[name] = values
    return table


def evaluate(built: Built, name: str, at: Any) -> Array:
    """Any name of the model at some points; NaN where the state is."""
    if "/d" not in name:  # A derivative that is 0 by its form is not listed.
        index_of(name, built.outputs, "state")
    reached = ~np.isnan(at[1].reshape(-1, len(built.states))[:, 0])
    return np.where(reached, built.core.evaluate(name, at), np.nan)


class Solution(Outcomes):
    """The result of `solve`. `solution["A"]` is the state A, as in `y`. Any other name of the model
    gives its values likewise: a definition, a series, a parameter, or an id of SBML."""

    def __init__(
        self,
        ensemble: Ensemble,
        times: Array | None,
        sensitivity: Any,
        steady: bool,
        options: Mapping[str, Any],
    ) -> None:
        self._ensemble, self._times, self._steady, self._options = ensemble, times, steady, options
        self._built = (
            ensemble.built
            if sensitivity is None
            else with_sensitivities(ensemble.built, sensitivity)
        )
        if steady and times is not None and times.ndim > 1:
            raise ValueError("with steady, t_eval must be one row for all systems")

    def _run(self, progress: bool = False) -> _core.Remarks:
        ensemble, built, times = self._ensemble, self._built, self._times
        count, has_own_times = ensemble.count, times is not None and times.ndim > 1
        ascending = NO_VALUES if times is None or has_own_times else _ascending(times)
        records = new_records(count)
        saved = np.empty((count, len(ascending), len(built.states)))
        self._runs = Runs(*ensemble.start(built), ascending, saved, records.view(np.uint8))
        solver = kept(
            _core.Solver,
            built.derived("with_kept_signs") if self._steady else built,
            count,
            self._options,
        )
        with progress_bar(progress, count) as report:
            if times is None or not has_own_times:
                remarks, self._event_log = solver.solve(self._runs, self._steady, report)
            else:
                self._times = spread(times, (*ensemble.shape, times.shape[-1]))
                saved = np.empty((count, times.shape[-1], len(built.states)))
                remarks, self._event_log = solver.solve_at(self._runs, self._times, saved, report)
                self._runs = self._runs._replace(saved=saved)
        Outcomes.__init__(self, records.reshape(ensemble.shape), solver)
        return remarks  # type: ignore[no-any-return]

    @functools.cached_property
    def states(self) -> list[str]:
        built = self._built
        return built.states[: len(built.shown) * built.order // len(built.states)]

    @functools.cached_property
    def t(self) -> Array:
        """`t_eval` if it was given, with the ensemble's axes if each system has its own; else the
        time that each system reached."""
        return self.t_final if self._times is None else self._times

    @functools.cached_property
    def _rows(self) -> Array:
        """All the states and their derivatives, along a last axis after that of any times."""
        times, runs = self._times, self._runs
        if times is None:
            return runs.states.reshape(*self.shape, runs.states.shape[-1])
        in_order = times.ndim > 1 or times is runs.save_times
        saved = runs.saved if in_order else runs.saved[:, np.searchsorted(runs.save_times, times)]
        return np.ascontiguousarray(saved).reshape(*self.shape, *saved.shape[1:])

    @functools.cached_property
    def y(self) -> Array:
        """The states, with shape (*shape, states, times), or (*shape, states) without `t_eval`. NaN
        at a time that a system did not reach."""
        return (
            self.final
            if self._times is None
            else self._rows[..., : len(self.states)].swapaxes(-1, -2)
        )

    @functools.cached_property
    def final(self) -> Array:
        """The states where each system ended, with shape (*shape, states)."""
        return self._runs.states.reshape(*self.shape, len(self._built.states))[
            ..., : len(self.states)
        ]

    @functools.cached_property
    def sensitivity(self) -> Array:
        """The derivatives of `y`, with an axis for the names after that of the states.
        `solution["dA/dk"]` is one of them, or that of any other name of the model."""
        n, axis = self._built.order, len(self.shape)
        blocks = self._rows.reshape(*self._rows.shape[:-1], len(self._built.states) // n, n)
        return np.moveaxis(blocks[..., 1:, : len(self.states)], (-1, -2), (axis, axis + 1))

    @functools.cached_property
    def parameters(self) -> dict[str, Array]:
        """Each parameter by name, with the ensemble's shape."""
        return {
            name: self._runs.parameters[:, k].reshape(self.shape)
            for k, name in enumerate(self._built.parameters)
        }

    @functools.cached_property
    def events(self) -> NDArray[np.void]:
        """A structured array with the flat index `system`, `t`, `event` and the states after it."""
        systems = np.repeat(np.arange(self._records.size), self._records["events"].ravel())
        return _event_table(
            self._built, self._event_log.reshape(-1, len(self._built.states) + 2), systems
        )

    def summary(self) -> dict[str, Array]:
        """The columns of `lockstep solve --summary`: `t`, `count`, and each state's `_mean`, `_std`,
        `_min` and `_max`, over the systems that reached each time of `t_eval` and the end."""
        if self._times is not None and self._times.ndim > 1:
            raise ValueError("a summary needs one row of t_eval for all systems")
        names, rows = self._built.core.summary(self._runs)
        return dict(zip(names, np.array(rows).reshape(-1, len(names)).T, strict=True))

    def _points(self, states: Array, parameters: Array) -> Any:
        each = 1 if self._times is None else self._times.shape[-1]
        return points(self.t, states, parameters, np.arange(self._records.size).repeat(each))

    def __getitem__(self, name: object) -> Array:
        if str(name) in self._built.states:
            return self._rows[..., self._built.states.index(str(name))]
        at = self._points(self._rows, self._runs.parameters)
        return evaluate(self._built, str(name), at).reshape(self._rows.shape[:-1])

    def gradient(self, weights: Any) -> dict[str, Array]:
        """Each system's derivatives of the sum of `weights` times `y`, by every parameter and
        initial value. They come from an adjoint, so their cost hardly grows with their number.

        Args:
            weights: an array that broadcasts to `y`; or a dict, from any names of the model to
                arrays that broadcast to `solution[name]`.

        Returns:
            By name, arrays with the ensemble's shape. They are NaN for a system that failed, or
            that has a weight other than 0 at a time which it did not reach.
        """
        from ._gradient import gradient_of

        return gradient_of(self, weights)

    def _varied(self) -> dict[str, Array]:
        """What differs between the systems, whether it was given or follows from that."""
        following = {name: v for name, v in self.parameters.items() if len(np.unique(v)) > 1}
        return self._ensemble.varied() | following

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each system and time. It has the states, the labels of the
        inputs, and all that was varied, in which `initial_A` is the initial value of A."""
        names, labels = self._ensemble.axes
        first = len(self.shape) - len(names)
        columns = self._columns()
        for axis, name in enumerate(names, first):
            if name in labels:
                columns[str(name)] = np.asarray(labels[name])[np.indices(self.shape)[axis].ravel()]
        columns |= {
            name + "_" * (name in self._built.shown): v.ravel()
            for name, v in self._varied().items()
        }
        if self._times is not None:
            repeats = self._times.shape[-1]
            columns = {name: np.repeat(v, repeats) for name, v in columns.items()}
            columns["t"] = spread(self.t, (*self.shape, repeats)).ravel()
        return optional("pandas", "pandas").DataFrame(
            columns | {name: self[name].ravel() for name in self._built.shown}
        )

    def to_xarray(self) -> Any:
        """A Dataset of the states, `status` and `steps`, with all that was varied as coordinates.
        Its dimensions are those of the inputs, followed by `t` if there was a `t_eval`."""
        from ._datasets import dataset_of

        return dataset_of(self)

    def plot(self, *states: str) -> Any:
        """Draws trajectories, as a band if there are many; without `t_eval`, a sweep's final values.
        Returns the figure."""
        from ._plots import figure_of

        return figure_of(self, list(states) or self.states[:12])

    def __repr__(self) -> str:
        times = "" if self._times is None else f" at {self._times.shape[-1]} times"
        return f"{super().__repr__()[:-1]}; {', '.join(self.states)}{times}; {len(self.events)} events>"


def _ascending(times: Array) -> Array:
    is_sorted = times.flags.c_contiguous and (times[1:] > times[:-1]).all()
    return times if is_sorted else np.unique(times)
