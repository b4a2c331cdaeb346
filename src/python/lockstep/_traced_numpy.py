"""Traced forms of those functions of NumPy and SciPy that cannot work on arrays of objects."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ._traced import is_traced
from ._traced_arrays import TRACED_FORMS, apply, constants, holds_traced, objects, where, wrapped

_Form = TypeVar("_Form", bound=Callable[..., Any])
# Up to this size a linear system is solved by minors, which need no choice of pivots.
_MOST_BY_MINORS = 8


def _form(*names: str) -> Callable[[_Form], _Form]:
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


@_form("numpy.where")
def _where(condition: Any, *sides: Any) -> Any:
    return where(condition, *sides) if sides else np.nonzero(objects(condition).astype(bool))


@_form("numpy.select")
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


@_form("numpy.piecewise")
def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    if np.ndim(x) > 0 and np.ndim(condlist[0]) == 0 or is_traced(condlist):
        condlist = [condlist]
    pieces = [f(x, *args, **options) if callable(f) else f for f in funclist]
    result = pieces[-1] if len(pieces) > len(condlist) else 0.0
    for condition, piece in zip(condlist, pieces, strict=False):
        result = where(condition, piece, result)
    return result


@_form("numpy.clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    for function, bound in (
        (np.maximum, bounds.get("min", a_min)),
        (np.minimum, bounds.get("max", a_max)),
    ):
        a = a if bound is None else apply(function, a, bound)
    if out is not None:
        out[...] = a
    return a


@_form("numpy.interp")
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


@_form("numpy.searchsorted")
def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    return each(
        lambda x: np.sum(where(_array(a) < x if side == "left" else _array(a) <= x, 1, 0)), v
    )


@_form("numpy.round", "numpy.around")
def _round(a: Any, decimals: int = 0) -> Any:
    return each(lambda x: round(x, decimals), a)


@_form("numpy.sinc", "scipy.special.sinc")
def _sinc(x: Any) -> Any:
    return where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x))


@_form("numpy.isclose")
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(a - b) <= atol + rtol * abs(b)


@_form("numpy.nan_to_num")
def _nan_to_num(x: Any, nan: float = 0.0) -> Any:
    return where(np.isnan(x), nan, np.clip(x, np.finfo(float).min, np.finfo(float).max))


@_form("numpy.gradient")
def _gradient(f: Any, *spacing: Any, **options: Any) -> Any:
    if np.ndim(f) != 1:
        raise TypeError("np.gradient can be traced only for one row of values")
    return np.gradient(np.eye(len(f)), *constants(spacing), **options | {"axis": 0}) @ _array(f)


@_form("numpy.full")
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(objects(fill_value), shape).copy()


@_form("numpy.full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    return _full(np.shape(a) if shape is None else shape, fill_value)


for _name, _value in (("zeros", 0.0), ("empty", 0.0), ("ones", 1.0)):
    _form(f"numpy.{_name}_like")(
        lambda a, dtype=None, shape=None, value=_value: _full_like(a, value, dtype, shape)
    )


@_form("scipy.special.logsumexp")
def _logsumexp(a: Any, axis: Any = None, keepdims: bool = False) -> Any:
    shift = np.max(_array(a), axis, keepdims=True)
    total = np.log(np.sum(np.exp(_array(a) - shift), axis, keepdims=True)) + shift
    return total if keepdims else objects(total).squeeze(axis)


@_form("scipy.special.softmax")
def _softmax(x: Any, axis: Any = None) -> Any:
    return np.exp(_array(x) - _logsumexp(x, axis, True))


@_form("scipy.special.softplus")
def _softplus(x: Any) -> Any:
    return np.logaddexp(0, x)


@_form("numpy.linalg.det", "scipy.linalg.det")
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


@_form("numpy.linalg.solve", "scipy.linalg.solve")
def _solve(a: Any, b: Any, **_: Any) -> Any:
    a, b = _array(a).copy(), _array(b).copy()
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


@_form("numpy.linalg.inv", "scipy.linalg.inv")
def _inverse(a: Any) -> Any:
    return _solve(a, np.eye(len(a)))
