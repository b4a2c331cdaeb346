"""Stand-ins for SciPy's interpolants and other objects, which take traced values."""

import functools
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ._traced import Traced, is_traced
from ._traced_arrays import constants, holds_traced, objects, where, wrapped
from ._traced_numpy import form_of, interpolate, linear
from ._traced_sparse import from_scipy


def _polynomial_at(pieces: Any, x: Traced) -> Any:
    """Of a PPoly. Each coefficient is looked up in a table of its own."""
    knots = pieces.x
    if pieces.extrapolate == "periodic":
        x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
    wide = np.diff(knots) > 0
    starts = knots[:-1][wide]
    offset = x - x.tape.look_up(x, starts, starts, "step")
    values = np.empty(pieces.c.shape[2:], object)
    for index in np.ndindex(values.shape):
        total: Any = 0.0
        for row in pieces.c[(slice(None), wide, *index)]:
            total = total * offset + x.tape.look_up(x, starts, row, "step")
        values[index] = total
    return values if pieces.extrapolate else where((x < knots[0]) | (x > knots[-1]), np.nan, values)


def spline_at(tck: Any, x: Any, extrapolate: Any = True) -> Any:
    from scipy.interpolate import PPoly

    knots, coefficients, degree = tck[0], np.asarray(tck[1]), tck[2]
    values = np.empty(coefficients.shape[1:], object)
    for index in np.ndindex(values.shape):
        pieces = PPoly.from_spline((knots, coefficients[(slice(None), *index)], degree))
        inner = slice(degree, len(knots) - degree - 1)
        pieces = PPoly(pieces.c[:, inner], knots[degree : len(knots) - degree], extrapolate)
        values[index] = objects(_polynomial_at(pieces, x)).item()
    return values


def _interp1d_at(table: Any, x: Traced) -> Any:
    knots, kind = table.x, table._kind
    rows = np.moveaxis(table.y, table.axis, 0)
    extrapolates = isinstance(table.fill_value, str)
    values = np.empty(rows.shape[1:], object)
    if hasattr(table, "_spline"):
        values[...] = spline_at(table._spline.tck, x).reshape(values.shape)
    for index in np.ndindex(values.shape) if not hasattr(table, "_spline") else ():
        y = rows[(slice(None), *index)]
        if kind == "linear":
            first, last = np.diff(y)[[0, -1]] / np.diff(knots)[[0, -1]] * extrapolates
            beyond = first * np.minimum(x - knots[0], 0) + last * np.maximum(x - knots[-1], 0)
            values[index] = interpolate(x, knots, y) + beyond
        elif kind == "next":
            values[index] = x.tape.look_up(-x, -knots[::-1], y[::-1], "step")
        else:
            edges = knots if kind == "previous" else [knots[0], *(knots[:-1] + knots[1:]) / 2]
            values[index] = x.tape.look_up(x, edges, y, "step")
    if extrapolates:
        return values
    fill = np.nan if table.bounds_error else table.fill_value
    below, above = fill if isinstance(fill, tuple) else (fill, fill)
    return where(x < knots[0], below, where(x > knots[-1], above, values))


def _univariate_at(spline: Any, x: Traced) -> Any:
    low, high = spline.get_knots()[[0, -1]]
    values = spline_at(spline._eval_args, np.clip(x, low, high) if spline.ext == 3 else x)
    return (
        where((x < low) | (x > high), 0.0 if spline.ext == 1 else np.nan, values)
        if spline.ext in (1, 2)
        else values
    )


class _Interpolant:
    def __init__(self, real: Any, at: Callable[[Any, Traced], Any]) -> None:
        self._real, self._at = real, at

    def __call__(self, x: Any, nu: int = 0, **options: Any) -> Any:
        real = self._real.derivative(nu) if nu else self._real
        if not holds_traced(x):
            return wrapped(real(constants(x), **options))
        if options:
            raise TypeError(
                f"an interpolant cannot be traced with the option {next(iter(options))}"
            )
        values = [
            objects(self._at(real, at) if is_traced(at) else real(at)) for at in objects(x).flat
        ]
        return wrapped(np.stack(values).reshape(np.shape(x) + values[0].shape))

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._real, name)
        if not callable(value):
            return value
        return lambda *args, **options: stand_in(value(*constants(args), **options))


@form_of("scipy.interpolate.splev")
def _splev(x: Any, tck: Any) -> Any:
    return _Interpolant(
        sys.modules["scipy.interpolate"].BSpline(*constants(tuple(tck))), _bspline_at
    )(x)


def _bspline_at(spline: Any, x: Traced) -> Any:
    return spline_at(spline.tck, x, spline.extrapolate)


class _Normal:
    def __init__(self, real: Any) -> None:
        self._real = real

    def pdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return np.exp(-(((x - loc) / scale) ** 2) / 2) / (scale * np.sqrt(2 * np.pi))

    def cdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return sys.modules["scipy.special"].ndtr((x - loc) / scale)

    def __getattr__(self, name: str) -> Any:
        if name == "rvs":
            raise TypeError("a random number would be drawn only once")
        return getattr(self._real, name)


def stand_in(value: Any) -> Any:
    """The value itself, unless it is one of those. SciPy is loaded only if the user has done so."""
    value = from_scipy(value)
    if type(value).__name__ == "SuperLU":
        return types.SimpleNamespace(solve=functools.partial(linear, value.solve))
    if type(value).__name__ == "norm_gen":
        return _Normal(value)
    if module := sys.modules.get("scipy.interpolate"):
        for kind, at in (
            (module.PPoly, _polynomial_at),
            (module.BSpline, _bspline_at),
            (module.interp1d, _interp1d_at),
            (module.UnivariateSpline, _univariate_at),
        ):
            if isinstance(value, kind):
                return _Interpolant(value, at)
    return value
