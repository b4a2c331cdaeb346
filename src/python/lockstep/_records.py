import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arguments import Array, optional, progress_bar
from ._built import Built
from ._ensemble import Ensemble, ensemble_of, kept, points
from ._gradient import broadcast
from ._model import with_sensitivities
from ._outcomes import Outcomes, new_records
from ._solution import evaluate


def _is_missing(cell: object) -> bool:
    return cell is None or str(cell).strip() in ("", ".", "nan", "NA", "<NA>")


def _column(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(values.astype(object), np.nan))
    return np.asarray(values)


class Frame:
    """A DataFrame, or a dict of columns, as the library reads it."""

    def __init__(self, table: Any) -> None:
        if not isinstance(table, Mapping) and not hasattr(table, "columns"):
            raise TypeError(
                f"records must be a DataFrame or a dict of columns, not {type(table).__name__}"
            )
        keys = list(table if isinstance(table, Mapping) else table.columns)
        self.names = [str(key).strip() for key in keys]
        self.columns = [_column(table[key]) for key in keys]
        self.rows = len(self.columns[0]) if self.columns else 0
        self._labels = getattr(table, "index", range(self.rows))
        for name, column in zip(self.names, self.columns, strict=True):
            if column.shape != (self.rows,):
                raise ValueError(f"records: {name!r} must be one column of {self.rows} rows")

    def place(self, row: int) -> str:
        return f"records: row {self._labels[row]}"

    def numbers(self, k: int) -> list[float]:
        column = self.columns[k]
        if column.dtype.kind in "biuf":
            return list(column.astype(float).tolist())
        if column.dtype.kind in "mM":
            raise ValueError(
                f"records: {self.names[k]!r} holds dates or durations; give numbers in the model's unit"
            )
        values = []
        for row, cell in enumerate(column.tolist()):
            try:
                values.append(np.nan if _is_missing(cell) else float(cell))
            except (TypeError, ValueError):
                raise ValueError(
                    f"{self.place(row)}: {cell!r} in the column {self.names[k]!r} is not a number"
                ) from None
        return values

    def texts(self, k: int) -> list[str]:
        if self.names[k].upper() not in ("ID", "CMT", "C"):  # The others are passed on from here.
            return [""] * self.rows
        return ["" if _is_missing(cell) else str(cell) for cell in self.columns[k].tolist()]


class Observations(Outcomes):
    """The result of `solve` with `records`. The last axis of its `shape` is that of the subjects.

    The rest has an entry for each observation, system after system. `result["A"]` gives any name of
    the model, or a derivative such as "dA/dk". They are NaN where a system did not get that far.

    Attributes:
        system: the flat index of the observation's system.
        row: the position of its row in the records.
        t: its time.
    """

    def __init__(
        self, ensemble: Ensemble, frame: Frame, sensitivity: Any, options: Mapping[str, Any]
    ) -> None:
        self._ensemble, self._frame = ensemble, frame
        self._sensitivity, self._options = sensitivity, options

    def _run(self, records: _core.Records, progress: bool = False) -> _core.Remarks:
        ensemble, frame = self._ensemble, self._frame
        infused, injected = ensemble.built.core.dosed_states(records)
        built = ensemble.built.derived("with_inlets", (frozenset(infused), frozenset(injected)))
        self._built = built = (
            built if self._sensitivity is None else with_sensitivities(built, self._sensitivity)
        )
        subjects = np.broadcast_to(np.arange(records.subjects), ensemble.shape).ravel().tolist()
        solver, outcomes = (
            kept(_core.Solver, built, ensemble.count, self._options),
            new_records(ensemble.count),
        )
        with progress_bar(progress, ensemble.count) as report:
            remarks, places, states, self._parameters = solver.follow(
                records, subjects, *ensemble.inputs(built), outcomes.view(np.uint8), report
            )
        Outcomes.__init__(self, outcomes.reshape(ensemble.shape), solver)
        self._passed = {name: frame.columns[frame.names.index(name)] for name in records.passed}
        places = places.reshape(-1, 4)
        self._states: Array = states.reshape(-1, len(built.states))
        self.system, self.row, self._parameter_rows = places[:, :3].T.astype(np.intp)
        self.t = np.ascontiguousarray(places[:, 3])
        return remarks  # type: ignore[no-any-return]

    def __getitem__(self, name: object) -> Array:
        if str(name) in self._built.states:
            return self._states[:, self._built.states.index(str(name))]
        return evaluate(
            self._built,
            str(name),
            points(self.t, self._states, self._parameters, self._parameter_rows),
        )

    def gradient(self, weights: Mapping[str, Any]) -> dict[str, Array]:
        """As `Solution.gradient`, for a dict of weights with an entry for each observation. With
        records it comes from forward sensitivities, whose cost grows with the number of names."""
        if not isinstance(weights, Mapping):
            raise TypeError(
                "with records, weights must be a dict from names of the model to arrays"
            )
        built = self._ensemble.built
        names = list(dict.fromkeys(built.parameters + built.shown))
        again = Observations(self._ensemble, self._frame, names, self._options)
        again._run(_core.Records(built.core, self._frame))
        gradient = {}
        for by in names:
            total = np.zeros(self._ensemble.count)
            for name, given in weights.items():
                each = broadcast(given, self.t.shape, name)
                np.add.at(
                    total, self.system, np.where(each == 0, 0, each * again[f"d{name}/d{by}"])
                )
            gradient[by] = np.where(again.failed, np.nan, total.reshape(self.shape))
        return gradient

    def to_pandas(self, *names: str) -> Any:
        """A DataFrame with a row for each observation: the states, or else `names`, all that was
        varied, and the columns of the records that pass through."""
        each = self._columns() | {name: v.ravel() for name, v in self._ensemble.varied().items()}
        columns = {name: values[self.system] for name, values in each.items()}
        columns["t"] = self.t
        shown = {name: self[name] for name in names or self._built.shown}
        passed = {name: values[self.row] for name, values in self._passed.items()}
        for name, values in [*shown.items(), *passed.items()]:
            columns[name + "_" * (name in columns)] = values
        return optional("pandas", "pandas").DataFrame(columns)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; {len(self.t)} observations>"


def follow(
    model: Any,
    table: Any,
    y0: Any,
    parameters: Any,
    sensitivity: Any,
    progress: bool,
    options: Mapping[str, Any],
) -> tuple[Observations, _core.Remarks]:
    frame = Frame(table)
    read: list[_core.Records] = []

    def subjects(built: Built) -> list[str]:
        read.append(_core.Records(built.core, frame))
        return read[0].ids

    result = Observations(
        ensemble_of(model, (0, np.inf), y0, parameters, {}, subjects), frame, sensitivity, options
    )
    if read[0].warnings:
        warnings.warn("\n".join(read[0].warnings), stacklevel=3)
    return result, result._run(read[0], progress)
