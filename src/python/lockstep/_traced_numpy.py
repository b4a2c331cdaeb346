"""Traced forms of those functions of NumPy and SciPy that cannot work on arrays of objects."""

import functools
import operator
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ._traced import is_traced
from ._traced_arrays import TRACED_FORMS, apply, constants, holds_traced, objects, where, wrapped

_Form = TypeVar("_Form", bound=Callable[..., Any])
# Up to this size a linear system is solved by minors, which need no choice of pivots.
_MOST_BY_MINORS = 8


def form_of(*names: str) -> Callable[[_Form], _Form]:
    def register(function: _Form) -> _Form:
        for name in names:
            module, _, short = name.rpartition(".")
            TRACED_FORMS[module, short] = function
        return function

    return register


def each(function: Callable[[Any], Any], x: Any) -> Any:
    return wrapped(np.frompyfunc(function, 1, 1)(objects(x)))


def _array(value: Any) -> Any:
    return wrapped(objects(value))


@form_of("numpy.where")
def _where(condition: Any, *sides: Any) -> Any:
    return where(condition, *sides) if sides else np.nonzero(objects(condition).astype(bool))


@form_of("numpy.select")
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


@form_of("numpy.piecewise")
def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    if (np.ndim(x) > 0 and np.ndim(condlist[0]) == 0) or is_traced(condlist):
        condlist = [condlist]
    pieces = [f(x, *args, **options) if callable(f) else f for f in funclist]
    result = pieces[-1] if len(pieces) > len(condlist) else 0.0
    for condition, piece in zip(condlist, pieces, strict=False):
        result = where(condition, piece, result)
    return result


@form_of("numpy.clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    for function, bound in (
        (np.maximum, bounds.get("min", a_min)),
        (np.minimum, bounds.get("max", a_max)),
    ):
        a = a if bound is None else apply(function, a, bound)
    if out is not None:
        out[...] = a
    return a


@form_of("numpy.interp")
def interpolate(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    xp, fp = _array(xp), _array(fp)
    if period is not None:
        order = np.argsort(constants(xp) % period)
        x, xp, fp = x % period, (xp % period)[order], fp[order]
        xp, fp = (
            np.concatenate([xp[-1:] - period, xp, xp[:1] + period]),
            fp[[-1, *range(len(fp)), 0]],
        )

    def by_ramps(at: Any) -> Any:
        total = fp[0]
        for low, high, rise in zip(xp[:-1], xp[1:], np.diff(fp), strict=True):
            jumps = not holds_traced([low, high]) and low == high
            total = total + rise * (
                at >= low if jumps else np.clip((at - low) / (high - low), 0, 1)
            )
        return total

    def one(at: Any) -> Any:
        is_table = is_traced(at) and not holds_traced([xp, fp]) and np.all(np.diff(xp) > 0)
        value = (
            at.tape.look_up(at, constants(xp), constants(fp), "linear")
            if is_table
            else by_ramps(at)
        )
        value = value if left is None else where(at < xp[0], left, value)
        return value if right is None else where(at > xp[-1], right, value)

    return each(one, x)


@form_of("numpy.searchsorted")
def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    return each(
        lambda x: np.sum(where(_array(a) < x if side == "left" else _array(a) <= x, 1, 0)), v
    )


@form_of("numpy.round", "numpy.around")
def _round(a: Any, decimals: int = 0) -> Any:
    return each(lambda x: round(x, decimals), a)


@form_of("numpy.sinc", "scipy.special.sinc")
def _sinc(x: Any) -> Any:
    return where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x))


@form_of("numpy.isclose")
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(a - b) <= atol + rtol * abs(b)


@form_of("numpy.allclose")
def _allclose(*args: Any, **options: Any) -> Any:
    return np.all(_isclose(*args, **options))


@form_of("numpy.nansum")
def _nansum(a: Any, *args: Any, **options: Any) -> Any:
    return np.sum(where(np.isnan(_array(a)), 0.0, a), *args, **options)


@form_of("numpy.sort")
def _sort(a: Any, axis: int = -1) -> Any:
    """By a network of comparisons, which has no branches."""
    rows = list(np.moveaxis(_array(a), axis, 0))
    for turn in range(len(rows)):
        for k in range(turn % 2, len(rows) - 1, 2):
            rows[k : k + 2] = np.minimum(*rows[k : k + 2]), np.maximum(*rows[k : k + 2])
    return np.moveaxis(np.stack([objects(row) for row in rows]), 0, axis)


@form_of("numpy.median")
def _median(a: Any, axis: Any = None) -> Any:
    rows = _sort(_array(a).ravel() if axis is None else np.moveaxis(_array(a), axis, 0), 0)
    return (rows[len(rows) // 2] + rows[(len(rows) - 1) // 2]) / 2


@form_of("numpy.angle")
def _angle(z: Any) -> Any:
    return each(lambda number: np.arctan2(number.imag, number.real), z)


@form_of("scipy.signal.sawtooth")
def _sawtooth(t: Any, width: float = 1) -> Any:
    share = t / (2 * np.pi) % 1
    return where(share < width, 2 * share / width - 1, (1 + width - 2 * share) / (1 - width))


def linear(function: Callable[[Any], Any], x: Any) -> Any:
    """A linear function is its matrix, which calls on the unit vectors give."""
    x = objects(x)
    units = np.eye(x.size).reshape(x.size, *x.shape)
    real, imaginary = (each(operator.attrgetter(part), x.ravel()) for part in ("real", "imag"))
    total = np.stack([function(unit) for unit in units], -1) @ real
    if holds_traced(imaginary) or np.any(constants(imaginary)):
        total = total + np.stack([function(1j * unit) for unit in units], -1) @ imaginary
    return total


def _linear_form(name: str, place: int) -> None:
    """For a function that is linear in the argument at this place."""

    @form_of(name)
    def traced(*args: Any, **options: Any) -> Any:
        module, _, short = name.rpartition(".")
        others = [*args[:place], *args[place + 1 :], *options.values()]
        if holds_traced(others):
            raise TypeError(f"{short} can be traced only in its argument {place + 1}")
        real, plain = (
            getattr(sys.modules[module], short),
            constants(args[:place] + args[place + 1 :]),
        )
        return linear(lambda x: real(*plain[:place], x, *plain[place:], **options), args[place])


for _module, _names, _place in (
    ("numpy.fft", "fft ifft rfft irfft fft2 ifft2", 0),
    ("scipy.fft", "fft ifft rfft irfft fft2 ifft2 dct idct dst idst", 0),
    ("scipy.ndimage", "laplace convolve convolve1d correlate correlate1d", 0),
    ("scipy.linalg", "lu_solve cho_solve solve_triangular", 1),
    ("scipy.linalg", "solve_banded", 2),
):
    for _name in _names.split():
        _linear_form(f"{_module}.{_name}", _place)


@form_of("numpy.bincount")
def _bincount(x: Any, weights: Any, minlength: int = 0) -> Any:
    return linear(lambda unit: np.bincount(x, unit, minlength), weights)


@form_of("numpy.nan_to_num")
def _nan_to_num(x: Any, nan: float = 0.0) -> Any:
    return where(np.isnan(x), nan, np.clip(x, np.finfo(float).min, np.finfo(float).max))


@form_of("numpy.mean")
def _mean(a: Any, axis: Any = None, keepdims: bool = False, **_: Any) -> Any:
    total = np.sum(_array(a), axis, keepdims=keepdims)
    return total / (np.size(a) // np.size(total))


@form_of("numpy.var")
def _variance(a: Any, axis: Any = None, ddof: int = 0, keepdims: bool = False) -> Any:
    total = np.sum((_array(a) - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return total / (np.size(a) // np.size(total) - ddof)


@form_of("numpy.std")
def _deviation(*args: Any, **options: Any) -> Any:
    return np.sqrt(_variance(*args, **options))


@form_of("numpy.average")
def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    along = np.moveaxis(_array(a), axis, -1) if np.ndim(weights) < np.ndim(a) else None
    if along is not None:
        return along @ _array(weights) / np.sum(_array(weights))
    return np.sum(_array(a) * _array(weights), axis) / np.sum(_array(weights), axis)


@form_of("numpy.gradient")
def _gradient(f: Any, *spacing: Any, **options: Any) -> Any:
    if np.ndim(f) != 1 and not isinstance(options.get("axis"), int):
        raise TypeError("np.gradient can be traced only along one axis")
    return linear(lambda unit: np.gradient(unit, *constants(spacing), **options), f)


@form_of("numpy.full")
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(objects(fill_value), shape).copy()


@form_of("numpy.full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    return _full(np.shape(a) if shape is None else shape, fill_value)


for _name, _value in (("zeros", 0.0), ("empty", 0.0), ("ones", 1.0)):
    form_of(f"numpy.{_name}_like")(
        lambda a, dtype=None, shape=None, value=_value: _full_like(a, value, dtype, shape)
    )


@form_of("scipy.special.logsumexp")
def _logsumexp(a: Any, axis: Any = None, keepdims: bool = False) -> Any:
    shift = np.max(_array(a), axis, keepdims=True)
    total = np.log(np.sum(np.exp(_array(a) - shift), axis, keepdims=True)) + shift
    return total if keepdims else objects(total).squeeze(axis)


@form_of("scipy.special.softmax")
def _softmax(x: Any, axis: Any = None) -> Any:
    return np.exp(_array(x) - _logsumexp(x, axis, True))


@form_of("scipy.special.softplus")
def _softplus(x: Any) -> Any:
    return np.logaddexp(0, x)


@form_of("numpy.linalg.det", "scipy.linalg.det")
def _determinant(a: Any) -> Any:
    a = objects(a)

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Any:
        row = a[len(a) - len(columns)] if columns else ()
        terms = (
            (-1) ** k * row[j] * minor(columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )
        return sum(terms) if columns else 1.0

    if len(a) > _MOST_BY_MINORS:
        raise TypeError(f"a determinant can be traced for up to {_MOST_BY_MINORS} rows")
    return minor(tuple(range(len(a))))


@form_of("numpy.linalg.solve", "scipy.linalg.solve", "scipy.sparse.spsolve")
def _solve(a: Any, b: Any, **_: Any) -> Any:
    a, b = _array(a.toarray() if hasattr(a, "toarray") else a).copy(), _array(b).copy()
    if not holds_traced(a):
        return np.linalg.inv(constants(a)) @ b
    if b.ndim > 1:
        return np.stack([_solve(a, column) for column in b.T], 1)
    size = len(a)
    if size <= _MOST_BY_MINORS:
        replaced = [
            np.where(np.arange(size) == j, objects(b)[:, None], objects(a)) for j in range(size)
        ]
        return _array([_determinant(matrix) for matrix in replaced]) / _determinant(a)
    for k in range(size):
        for i in range(k + 1, size):
            swaps = abs(a[i, k]) > abs(a[k, k])
            a[k], a[i] = where(swaps, a[i], a[k]), where(swaps, a[k], a[i])
            b[k], b[i] = where(swaps, b[i], b[k]), where(swaps, b[k], b[i])
        for i in range(k + 1, size):
            ratio = a[i, k] * (1 / a[k, k])
            a[i], b[i] = a[i] - ratio * a[k], b[i] - ratio * b[k]
    for k in reversed(range(size)):
        b[k] = (b[k] - sum(a[k, k + 1 :] * b[k + 1 :])) / a[k, k]
    return b


@form_of("numpy.linalg.inv", "scipy.linalg.inv")
def _inverse(a: Any) -> Any:
    return _solve(a, np.eye(len(a)))
