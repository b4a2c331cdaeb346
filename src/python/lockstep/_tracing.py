"""Makes a model of a Python function, by calling it once with traced values."""

import contextlib
import functools
import inspect
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arguments import index_of
from ._model import Model
from ._traced import FORMS, Tape, Traced, TracedArray, apply, text_of, wrapped

_FROM_MATH = {name: name for name in FORMS if hasattr(math, name) and name != "remainder"} | {
    "pow": "power",
    **{
        name: "arc" + name[1:]
        for name in ["asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"]
    },
}


def _holding_objects(make: Callable[..., Any]) -> Callable[..., Any]:
    """An array of floats could not take a traced value."""

    def own(*arguments: Any, **options: Any) -> Any:
        if options.get("dtype") in (float, np.float64):
            del options["dtype"]
        array = make(*arguments, **options)
        is_new = make not in (np.array, np.asarray) or isinstance(arguments[0], list | tuple)
        return wrapped(array.astype(object) if array.dtype == float and is_new else array)

    return own


def _from_math(name: str) -> Callable[..., Any]:
    def plain(*arguments: Any) -> Any:
        return getattr(math, name)(*arguments)

    def own(*arguments: Any) -> Any:
        if name == "log" and len(arguments) == 2:
            return own(arguments[0]) / own(arguments[1])
        return apply(plain, *arguments)

    plain.__name__ = _FROM_MATH[name]
    return own


@functools.cache
def _stand_ins() -> dict[int, Any]:
    """For what cannot take traced values, by its identity."""
    makers = {
        n: _holding_objects(getattr(np, n))
        for n in ["array", "asarray", "empty", "zeros", "ones", "full"]
    }
    functions = {name: _from_math(name) for name in _FROM_MATH}
    found: dict[int, Any] = {}
    for module, own in ((np, makers), (math, functions)):
        found[id(module)] = copy = types.ModuleType(module.__name__)
        vars(copy).update(vars(module) | own)
        found |= {id(getattr(module, name)): function for name, function in own.items()}
    return found


def _rebound(function: Any) -> Any:
    """A copy of a function that sees the stand-ins, as do the others of its module."""
    if isinstance(function, functools.partial):
        return functools.partial(_rebound(function.func), *function.args, **function.keywords)
    if isinstance(function, types.MethodType):
        return types.MethodType(_rebound(function.__func__), function.__self__)
    if not isinstance(function, types.FunctionType):
        return function
    scope: dict[str, Any] = {}
    known = dict(_stand_ins())

    def replaced(value: Any) -> Any:
        if id(value) in known:
            return known[id(value)]
        if (
            not isinstance(value, types.FunctionType)
            or value.__globals__ is not function.__globals__
        ):
            return value
        cells = tuple(types.CellType() for _ in value.__closure__ or ())
        copy = types.FunctionType(value.__code__, scope, value.__name__, value.__defaults__, cells)
        copy.__kwdefaults__, known[id(value)] = value.__kwdefaults__, copy
        for new, old in zip(cells, value.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # It may still be empty.
                new.cell_contents = replaced(old.cell_contents)
        return copy

    scope.update({name: replaced(value) for name, value in list(function.__globals__.items())})
    return replaced(function)


class _Named(TracedArray):
    """Values by position, by name, or as attributes."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return wrapped(np.asarray(self)[key])
        names = [value.name for value in self.flat]
        return self[index_of(key, names, "name")]

    def __getattribute__(self, name: str) -> Any:
        for value in np.ndarray.tolist(self) if not name.startswith("_") else ():
            if isinstance(value, Traced) and value.name == name:
                return value
        return super().__getattribute__(name)


def _parameter_arguments(function: Callable[..., Any], p: _Named) -> list[Any]:
    """As one argument, or as one each, like `args` of solve_ivp."""
    kinds = inspect.Parameter
    after = list(inspect.signature(function).parameters.values())[2:]
    slots = [own for own in after if own.kind <= kinds.POSITIONAL_OR_KEYWORD]
    values = {value.name: value for value in np.asarray(p)}
    if set(values) <= {own.name for own in slots}:
        return [
            values.get(own.name, p if own.default is kinds.empty else own.default) for own in slots
        ]
    required = [own for own in slots if own.default is kinds.empty]
    if len(required) == 1 and (len(slots) == 1 or len(values) > len(slots)):
        return [p]
    return list(values.values())


def trace(function: Callable[..., Any], states: list[str], parameters: list[str]) -> Model:
    prefix = "_"
    while any(name.startswith(prefix) for name in states + parameters):
        prefix += "_"
    tape = Tape(prefix)

    def named(names: list[str]) -> _Named:
        array = np.empty(len(names), object)
        array[:] = [Traced(tape, name) for name in names]
        return array.view(_Named)

    arguments = _parameter_arguments(function, named(parameters))
    try:
        result = _rebound(function)(Traced(tape, "t"), named(states), *arguments)
    except ValueError as error:
        # NumPy hides the reason why it could not store a traced value.
        raise error.__cause__ if isinstance(error.__cause__, TypeError) else error from None
    rates = [text_of(value) for value in np.asarray(result, object).ravel()]
    if len(rates) != len(states):
        raise ValueError(f"the function returns {len(rates)} values, but y0 has {len(states)}")
    return Model(
        {
            "parameters": dict.fromkeys(parameters, 0),
            "series": tape.series,
            "states": dict.fromkeys(states, 0),
            "define": {name: formula for formula, name in tape.names.items()},
            "equations": dict(zip(states, rates, strict=True)),
        }
    )
