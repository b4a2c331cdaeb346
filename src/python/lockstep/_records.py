from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arguments import Array, index_of, optional
from ._model import Model
from ._outcomes import Outcomes


def _is_missing(cell: object) -> bool:
    return cell is None or str(cell).strip() in ("", ".", "nan", "NA", "<NA>")


class Frame:
    """A DataFrame, or a dict of columns, as the library reads it."""

    def __init__(self, table: Any) -> None:
        if not isinstance(table, Mapping) and not hasattr(table, "columns"):
            raise TypeError(
                f"records must be a DataFrame or a dict of columns, not {type(table).__name__}"
            )
        keys = list(table if isinstance(table, Mapping) else table.columns)
        self.names = [str(key).strip() for key in keys]
        self.columns = [np.asarray(table[key]) for key in keys]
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
        self,
        outcomes: NDArray[np.void],
        solver: _core.Solver,
        model: Model,
        passed: dict[str, NDArray[Any]],
        results: tuple[Array, Array, Array],
    ) -> None:
        super().__init__(outcomes, solver)
        places, states, self._parameters = results
        places = places.reshape(-1, 4)
        self._model, self._passed = model, passed
        self._states = states.reshape(-1, len(model.states))
        self.system, self.row, self._parameter_rows = places[:, :3].T.astype(np.intp)
        self.t = np.ascontiguousarray(places[:, 3])

    def __getitem__(self, name: object) -> Array:
        core = self._model._core
        if str(name) in core.states:
            return self._states[:, core.states.index(str(name))]
        if "/d" not in str(name):  # A derivative that is 0 by its form is not listed.
            index_of(name, core.outputs, "state")
        width = len(core.parameters)
        parameters = (
            self._parameters.reshape(-1, width)[self._parameter_rows] if width else np.empty(0)
        )
        values = core.evaluate(str(name), 1, self.t, self._states, parameters)
        return np.where(np.isnan(self._states[:, 0]), np.nan, values)

    def to_pandas(self, *names: str) -> Any:
        """A DataFrame with a row for each observation: the states, or else `names`, and the columns
        of the records that pass through."""
        columns = {name: values[self.system] for name, values in self._columns().items()}
        columns["t"] = self.t
        shown = {name: self[name] for name in names or self._model._core.shown}
        passed = {name: values[self.row] for name, values in self._passed.items()}
        for name, values in [*shown.items(), *passed.items()]:
            columns[name + "_" * (name in columns)] = values
        return optional("pandas", "pandas").DataFrame(columns)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; {len(self.t)} observations>"
