"""PEtab's formulas, with their derivatives. Each is a small model, so that none becomes code."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _core
from ._arguments import Array
from ._built import from_description
from ._ensemble import points
from ._petab_tables import Observable


def row_sums(table: Array) -> Array:
    """NumPy's order of summing follows the layout, and a point's bits must not."""
    return np.asarray(np.ascontiguousarray(table).sum(1))


class Formula:
    """A function of `names`, whose values lie along the last axis of its argument."""

    def __init__(self, expression: Any) -> None:
        import sympy

        symbols = sorted(expression.free_symbols, key=str)
        self.names = [str(symbol) for symbol in symbols]
        self._constant = None if symbols else float(expression)
        self._built = None
        if symbols and not expression.is_Symbol:
            plain = {symbol: sympy.Symbol(f"s{k}") for k, symbol in enumerate(symbols)}
            self._built = from_description(
                {
                    "parameters": dict.fromkeys(plain.values(), 0),
                    "states": {"none": 0},
                    "define": {"value": expression.xreplace(plain)},
                    "equations": {"none": 0},
                }
            )

    @staticmethod
    def _points(values: Array) -> Any:
        count = values.size // values.shape[-1]
        return points(
            np.zeros(()), np.zeros((count, 1)), np.ascontiguousarray(values), np.arange(count)
        )

    def __call__(self, values: Array) -> Array:
        if self._built is None:
            return (
                values[..., 0]
                if self._constant is None
                else np.full(values.shape[:-1], self._constant)
            )
        return self._built.core.evaluate("value", self._points(values)).reshape(values.shape[:-1])

    def pull_back(self, values: Array, weights: Array) -> Array:
        """The derivatives by the names, times the weights."""
        if self._built is None:
            return np.broadcast_to(weights[..., None], values.shape)
        slopes, at = np.zeros(values.shape), self._points(values)
        _core.pull_back_output(
            self._built.core,
            "value",
            at,
            np.ascontiguousarray(weights),
            np.zeros_like(at[1]),
            slopes,
        )
        return slopes


class OfParameters:
    """A row of expressions of the parameters, most of which are a number or one name."""

    def __init__(self, expressions: Sequence[Any], names: Sequence[str]) -> None:
        places: dict[Any, list[int]] = {}
        self._constants = np.zeros(len(expressions))
        for k, expression in enumerate(expressions):
            if expression.free_symbols:
                places.setdefault(expression, []).append(k)
            else:
                self._constants[k] = float(expression)
        self._groups = []
        for expression, columns in places.items():
            formula = Formula(expression)
            for name in formula.names:
                if name not in names:
                    raise ValueError(f"{name!r} is not in the model or in the table of parameters")
            self._groups.append((formula, [names.index(name) for name in formula.names], columns))

    def __call__(self, parameters: Array) -> Array:
        values = np.tile(self._constants, (len(parameters), 1))
        for formula, used, columns in self._groups:
            values[:, columns] = formula(parameters[:, used])[:, None]
        return values

    def pull_back(self, parameters: Array, weights: Array, gradient: Array) -> None:
        for formula, used, columns in self._groups:
            gradient[:, used] += formula.pull_back(
                parameters[:, used], row_sums(weights[:, columns])
            )


# The name of the measured value in a likelihood. It is no id of PEtab's.
MEASURED = "(measured)"


def log_likelihood_of(name: str, observable: Observable) -> Any:
    """Of one measurement, as a SymPy expression."""
    import sympy

    measured, simulated = sympy.Symbol(MEASURED), observable.formula
    noise = observable.noise.xreplace(
        {s: simulated for s in observable.noise.free_symbols if str(s) == name}
    )
    bases = {"lin": None, "log": 1.0, "log10": float(np.log(10))}
    if observable.transformation not in bases or observable.distribution not in (
        "normal",
        "laplace",
    ):
        raise ValueError(
            f"the observable {name!r}: noise that is {observable.distribution} on the scale "
            f"{observable.transformation} is not supported"
        )
    residual, stretch = simulated - measured, 0
    if base := bases[observable.transformation]:
        residual, stretch = (
            (sympy.log(simulated) - sympy.log(measured)) / base,
            sympy.log(measured * base),
        )
    if observable.distribution == "normal":
        return -((residual / noise) ** 2 + sympy.log(float(2 * np.pi) * noise**2)) / 2 - stretch
    return -sympy.Abs(residual, evaluate=False) / noise - sympy.log(2 * noise) - stretch
