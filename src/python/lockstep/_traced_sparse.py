"""A stand-in for SciPy's sparse matrices, which takes traced values."""

import functools
import sys
from typing import Any

import numpy as np

from ._traced_arrays import StandIn, call_with_constants, constants, holds_traced, objects, wrapped
from ._traced_numpy import form_of


class Sparse(StandIn):
    """A sparse matrix as its entries, which may be traced."""

    __array_ufunc__ = None  # So that NumPy leaves `x @ A` and `k * A` to this class.

    def __init__(
        self, rows: Any, columns: Any, values: Any, shape: tuple[int, int], is_matrix: bool
    ) -> None:
        self._rows, self._columns, self._values = rows, columns, wrapped(objects(values))
        self.shape, self._is_matrix = shape, is_matrix

    def holds_traced(self) -> bool:
        return holds_traced(self._values)

    def plain(self) -> Any:
        sparse = sys.modules["scipy.sparse"]
        kind = sparse.csc_matrix if self._is_matrix else sparse.csc_array
        return kind((constants(self._values), (self._rows, self._columns)), self.shape)

    def __getattr__(self, name: str) -> Any:
        """The rest is SciPy's own, as long as nothing is traced."""
        if name.startswith("_") or self.holds_traced():
            raise AttributeError(f"a sparse matrix of traced values has no {name!r}")
        member = getattr(self.plain(), name)
        if not callable(member):
            return member
        return lambda *args, **options: from_scipy(call_with_constants(member, args, options))

    def __getitem__(self, key: Any) -> Any:
        return from_scipy(self.plain()[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        dense = self.toarray()
        dense[key] = value
        vars(self).update(vars(_from_entries(self._is_matrix, dense)))

    def multiply(self, other: Any) -> "Sparse":
        factors = objects(other.toarray() if isinstance(other, Sparse) else other)
        own = np.broadcast_to(factors, self.shape)[self._rows, self._columns]
        return self._with(self._values * own)

    def sum(self, axis: int | None = None) -> Any:
        return self.toarray().sum(axis, keepdims=self._is_matrix and axis is not None)

    def _with(self, values: Any) -> "Sparse":
        return Sparse(self._rows, self._columns, values, self.shape, self._is_matrix)

    @property
    def T(self) -> "Sparse":
        return Sparse(self._columns, self._rows, self._values, self.shape[::-1], self._is_matrix)

    def toarray(self) -> Any:
        return self @ np.eye(self.shape[1])

    def __matmul__(self, other: Any) -> Any:
        other = objects(other.toarray() if isinstance(other, Sparse) else other)
        if len(other) != self.shape[1]:
            raise ValueError(f"a matrix of shape {self.shape} cannot multiply one of {other.shape}")
        product = np.full((self.shape[0], *other.shape[1:]), 0.0, object)
        for i, j, value in zip(self._rows, self._columns, self._values, strict=True):
            product[i] = product[i] + value * other[j]
        return wrapped(product)

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return (self.T @ objects(other).T).T

    def __mul__(self, other: Any) -> Any:
        if np.ndim(other) == 0 and not isinstance(other, Sparse):
            return self._with(self._values * other)
        return self @ other if self._is_matrix else self.toarray() * other

    def __rmul__(self, other: Any) -> Any:
        return other @ self if self._is_matrix and np.ndim(other) > 0 else self * other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __neg__(self) -> Any:
        return self * -1

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Sparse):
            return self.toarray() + other
        rows, columns, values = (
            np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("_rows", "_columns", "_values")
        )
        return Sparse(rows, columns, values, self.shape, self._is_matrix)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def _same(self, *_: Any) -> "Sparse":
        return self

    tocsr = tocsc = tocoo = copy = _same


def _diagonals(
    is_matrix: bool, diagonals: Any, offsets: Any = 0, shape: Any = None, **_: Any
) -> Sparse:
    if np.ndim(offsets) == 0:
        diagonals, offsets = [diagonals] if np.ndim(diagonals[0]) == 0 else diagonals, [offsets]
    shape = shape or (np.size(diagonals[0]) + abs(offsets[0]),) * 2
    entries = []
    for values, k in zip(diagonals, offsets, strict=True):
        rows, row = range(max(-k, 0), min(shape[0], shape[1] - k)), objects(values).ravel()
        entries += [(i, i + k, row[place if len(row) > 1 else 0]) for place, i in enumerate(rows)]
    starts, ends, numbers = zip(*entries, strict=True)
    return Sparse(starts, ends, numbers, shape, is_matrix)


form_of("scipy.sparse.diags")(functools.partial(_diagonals, True))
form_of("scipy.sparse.diags_array")(functools.partial(_diagonals, False))


def _from_entries(is_matrix: bool, given: Any, shape: Any = None, **_: Any) -> Sparse:
    if isinstance(given, tuple):
        values, (rows, columns) = given
        return Sparse(rows, columns, values, shape or (max(rows) + 1, max(columns) + 1), is_matrix)
    dense = objects(given)
    rows, columns = np.indices(dense.shape).reshape(2, -1)
    return Sparse(rows, columns, dense.ravel(), dense.shape, is_matrix)


for _layout in ("csr", "csc", "coo"):
    form_of(f"scipy.sparse.{_layout}_matrix")(functools.partial(_from_entries, True))
    form_of(f"scipy.sparse.{_layout}_array")(functools.partial(_from_entries, False))


def from_scipy(value: Any) -> Any:
    """The value itself, unless it is a sparse matrix."""
    sparse = sys.modules.get("scipy.sparse")
    if sparse is None or not sparse.issparse(value) or value.ndim != 2:
        return value
    entries = value.tocoo()
    return Sparse(entries.row, entries.col, entries.data, value.shape, sparse.isspmatrix(value))
