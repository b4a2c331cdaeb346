from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arguments import Array, index_of, optional, spread
from ._model import Model
from ._outcomes import Outcomes


class Runs(NamedTuple):
    """The arrays of one call of `solve`, with a row for each system."""

    states: Array
    parameters: Array
    starts: Array
    ends: Array
    save_times: Array
    saved: Array
    outcomes: NDArray[np.uint8]


def _event_table(model: Model, rows: Array, systems: NDArray[np.intp]) -> NDArray[np.void]:
    names = np.array(model._core.steady_events, dtype=str)
    fields = {"system": systems, "t": rows[:, 0], "event": names[rows[:, 1].astype(int)]}
    shown = set(model._core.shown)
    fields |= {
        name + "_" * (name in fields): rows[:, 2 + k]
        for k, name in enumerate(model.states)
        if name in shown
    }
    table = np.empty(len(rows), [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        table[name] = values
    return table


class Solution(Outcomes):
    """The result of `solve`. `solution["A"]` is the state A, as in `y`. Any other name of the model
    gives its values likewise: a definition, a series, a parameter, or an id of SBML.

    Attributes:
        t: `t_eval` if it was given, with the ensemble's axes if each system has its own; else the time that each system reached.
        y: the states, with shape (*shape, states, times), or (*shape, states) without `t_eval`.
            NaN at a time that a system did not reach.
        final: the states where each system ended, with shape (*shape, states).
        sensitivity: the derivatives of `y`, with an axis for the names after that of the states.
            `solution["dA/dk"]` is one of them, or that of any other name of the model.
        parameters: each parameter by name, with the ensemble's shape.
        events: a structured array with the flat index `system`, `t`, `event` and the states after it.
    """

    def __init__(
        self,
        records: NDArray[np.void],
        solver: _core.Solver,
        model: Model,
        runs: Runs,
        times: Array | None,
        events: Array,
    ) -> None:
        super().__init__(records, solver)
        self._model, self._runs = model, runs
        n, width = model._core.order, len(model.states)
        shown = len(model._core.shown) * n // width
        self.states = model.states[:shown]
        self._whole = runs.states.reshape(*self.shape, width)
        self.final = self._whole[..., :shown]
        self.parameters = {
            name: runs.parameters[:, k].reshape(self.shape)
            for k, name in enumerate(model.parameters)
        }
        systems = np.repeat(np.arange(records.size), records["events"].ravel())
        self.events = _event_table(model, events.reshape(-1, width + 2), systems)
        self._saved = times is not None
        self.t = self.t_final if times is None else times

        if times is not None:
            in_order = times.ndim > 1 or np.array_equal(times, runs.save_times)
            saved = (
                runs.saved if in_order else runs.saved[:, np.searchsorted(runs.save_times, times)]
            )
            self._whole = saved.swapaxes(1, 2).reshape(*self.shape, width, times.shape[-1])
        axis = len(self.shape)
        blocks = self._whole.reshape(*self.shape, width // n, n, *self._whole.shape[axis + 1 :])
        blocks = blocks[..., :shown, :] if self._saved else blocks[..., :shown]
        self.y = np.moveaxis(blocks, axis, 0)[0] if self._saved else self.final
        self.sensitivity = np.moveaxis(np.moveaxis(blocks, axis, 0)[1:], 0, axis + 1)

    def summary(self) -> dict[str, Array]:
        """The columns of `lockstep solve --summary`: `t`, `count`, and each state's `_mean`, `_std`,
        `_min` and `_max`, over the systems that reached each time of `t_eval` and the end."""
        if self._saved and self.t.ndim > 1:
            raise ValueError("a summary needs one row of t_eval for all systems")
        names, rows = self._model._core.summary(self._runs)
        return dict(zip(names, np.array(rows).reshape(-1, len(names)).T, strict=True))

    def __getitem__(self, name: object) -> Array:
        core = self._model._core
        if str(name) in core.states:
            k = core.states.index(str(name))
            return self._whole[..., k, :] if self._saved else self._whole[..., k]
        if "/d" not in str(name):  # A derivative that is 0 by its form is not listed.
            index_of(name, core.outputs, "state")
        states = np.ascontiguousarray(self._whole.swapaxes(-1, -2) if self._saved else self._whole)
        shape = states.shape[:-1]
        points = max(self.t.shape[-1], 1) if self._saved else 1
        parameters = self._runs.parameters if states.size else np.empty(0)
        values = core.evaluate(
            str(name), points, spread(self.t, shape).reshape(-1), states, parameters
        )
        return np.where(np.isnan(states[..., 0]), np.nan, values.reshape(shape))

    def _varied(self) -> dict[str, Array]:
        return {name: v.ravel() for name, v in self.parameters.items() if v.size and np.ptp(v) != 0}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each system and time."""
        repeats = self.t.shape[-1] if self._saved else 1
        columns = {
            name: np.repeat(v, repeats) for name, v in (self._columns() | self._varied()).items()
        }
        if self._saved:
            columns["t"] = spread(self.t, (*self.shape, repeats)).ravel()
        return optional("pandas", "pandas").DataFrame(
            columns | {name: self[name].ravel() for name in self._model._core.shown}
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
            values = self[name].reshape(-1, x.shape[-1])
            if not self._saved:
                axis.plot(x, values[0], ".")
            elif x.ndim > 1:
                axis.plot(x.reshape(values.shape).T, values.T)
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
        times = f" at {self.t.shape[-1]} times" if self._saved else ""
        return f"{super().__repr__()[:-1]}; {', '.join(self.states)}{times}; {len(self.events)} events>"
