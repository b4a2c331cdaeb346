"""Writes a SymPy expression in the syntax of model files."""

from typing import Any

import sympy
from sympy.core.function import AppliedUndef

_OPERATORS = {
    "Add": "+", "Mul": "*", "Pow": "^", "And": "and", "Or": "or", "Equality": "==", "Unequality": "!=",
    "StrictLessThan": "<", "LessThan": "<=", "StrictGreaterThan": ">", "GreaterThan": ">=",
}  # fmt: skip
_FUNCTIONS = {
    "Abs", "Min", "Max", "Not", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "floor", "ceiling", "Mod", "erf", "expm1", "log1p",
    "erfc", "loggamma",
}  # fmt: skip


def to_text(expression: Any) -> str:
    kind = type(expression).__name__
    if isinstance(expression, sympy.Symbol):
        return str(expression.name)
    if isinstance(expression, AppliedUndef) and [str(a) for a in expression.args] == ["t"]:
        return kind
    if expression is sympy.true or expression is sympy.false:
        return "1" if expression else "0"
    if expression.is_Atom and expression.is_number and expression.is_real:
        return f"({float(expression)!r})"
    if kind in ("re", "im"):
        # Every quantity of a model is real, although SymPy assumes otherwise of a plain symbol.
        return to_text(expression.args[0]) if kind == "re" else "0"
    if kind in ("Heaviside", "sign"):
        return to_text(expression.rewrite(sympy.Piecewise))
    if kind == "Piecewise":
        # As in SymPy, the value is NaN where no condition holds.
        text = "(0/0)"
        for value, condition in reversed(expression.args):
            chosen = to_text(value)
            text = (
                chosen if condition is sympy.true else f"if({to_text(condition)}, {chosen}, {text})"
            )
        return text
    if kind not in _OPERATORS and kind not in _FUNCTIONS:
        raise ValueError(f"SymPy's {kind} is not supported in a model: {expression}")
    arguments = [to_text(argument) for argument in expression.args]
    if kind in _OPERATORS:
        return "(" + f" {_OPERATORS[kind]} ".join(arguments) + ")"
    return f"({kind.lower().replace('ceiling', 'ceil').replace('loggamma', 'lgamma')}({', '.join(arguments)}))"
