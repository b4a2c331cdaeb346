"""Checks and converts what every call takes: options, arrays and names."""

import contextlib
import difflib
import importlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def floats(value: ArrayLike, name: str) -> Array:
    """A masked or missing entry becomes NaN, which makes its system bad input."""
    if type(value) in (float, int):
        return np.array(value, np.float64)
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiub":
        return np.asarray(np.ma.filled(value.astype(np.float64), np.nan))
    if hasattr(value, "iloc") and getattr(getattr(value, "dtype", None), "kind", "O") in "fiub":
        return np.asarray(value.to_numpy(np.float64, na_value=np.nan))  # type: ignore[union-attr]
    if isinstance(value, list) and value and isinstance(value[0], np.ma.MaskedArray):
        return np.array([floats(row, name) for row in value])
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    return array.astype(np.float64, copy=False)


def refuse_masked(arrays: Mapping[str, Any]) -> None:
    """For arrays that are used where they lie."""
    for name, array in arrays.items():
        if np.ma.is_masked(array):
            raise TypeError(f"{name} has masked entries, which a call in place cannot leave out")


def common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    if not any(shapes.values()):
        return ()
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def index_of(name: object, names: Sequence[str], what: str) -> int:
    if str(name) in names:
        return names.index(str(name))
    near = difflib.get_close_matches(str(name), names, 1, 0.5)
    raise ValueError(
        f"unknown {what} {str(name)!r}" + (f"; did you mean {near[0]!r}?" if near else "")
    )


Settings = tuple[dict[str, str], list[str], list[float], int]


def settings(options: Mapping[str, Any]) -> Settings:
    """The options as text, the tolerances by name and by position, and the stream."""
    given = {name: value for name, value in options.items() if value is not None}
    stream = int(given.pop("stream", 0))
    named: list[str] = []
    each: list[float] = []
    if isinstance(given.get("atol"), Mapping):
        named = [f"{name}={float(value)!r}" for name, value in given.pop("atol").items()]
    elif np.ndim(given.get("atol", 0)) > 0:
        each = floats(given.pop("atol"), "atol").ravel().tolist()
    text = {}
    for name, value in given.items():
        if not isinstance(value, str | int | float | np.generic | os.PathLike):
            raise TypeError(f"{name} must be a number or a string, not {type(value).__name__}")
        text[name.replace("_", "-")] = str(value)
    return text, named, each, stream


def spread(value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A new array of this shape, without gaps."""
    array = np.empty(shape)
    array[...] = value
    return array


def optional(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module}: pip install 'lockstep[{extra}]'") from error


@contextlib.contextmanager
def progress_bar(wanted: bool, total: int) -> Iterator[Callable[[int], None] | None]:
    if not wanted:
        yield None
        return

    def draw(done: int) -> None:
        bar = "#" * (30 * done // max(total, 1))
        print(f"\r[{bar:<30}] {done}/{total}", end="", file=sys.stderr, flush=True)

    try:
        yield draw
        draw(total)
    finally:
        print(file=sys.stderr)


def save_times(t_eval: ArrayLike) -> Array:
    times = np.atleast_1d(floats(t_eval, "t_eval"))
    if times.ndim != 1 or not np.isfinite(times).all():
        raise ValueError("t_eval must be one row of finite times")
    return times
