"""Values that write down what is done to them, as the definitions of a model."""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

_SAME_NAME = (
    "sqrt exp expm1 log log10 log1p sin cos tan sinh cosh tanh floor ceil sign erf erfc exprel"
)
# For each of NumPy's and SciPy's functions, by its name.
FORMS = {name: name + "({})" for name in _SAME_NAME.split()} | {
    "arcsin": "asin({})", "arccos": "acos({})", "arctan": "atan({})", "arctan2": "atan2({}, {})",
    "arcsinh": "asinh({})", "arccosh": "acosh({})", "arctanh": "atanh({})",
    "add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}",
    "power": "{} ^ {}", "float_power": "{} ^ {}", "floor_divide": "floor({} / {})",
    "remainder": "mod({}, {})", "fmod": "sign({0}) * mod(abs({0}), abs({1}))",
    "negative": "-{}", "positive": "{}", "conjugate": "{}", "absolute": "abs({})", "fabs": "abs({})",
    "square": "{}^2", "reciprocal": "1 / {}", "cbrt": "sign({0}) * abs({0})^(1/3)",
    "exp2": "2^{}", "log2": "log({}) / log(2)", "hypot": "sqrt({}^2 + {}^2)",
    "trunc": "sign({0}) * floor(abs({0}))", "deg2rad": "{} * pi / 180", "rad2deg": "{} * 180 / pi",
    "radians": "{} * pi / 180", "degrees": "{} * 180 / pi",
    "gammaln": "lgamma({})", "expit": "(1 + tanh({} / 2)) / 2",
    "minimum": "min({}, {})", "maximum": "max({}, {})", "fmin": "min({}, {})", "fmax": "max({}, {})",
    "heaviside": "if({0} == 0, {1}, {0} > 0)", "clip": "min(max({}, {}), {})", "where": "if({}, {}, {})",
    "less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}", "greater_equal": "{} >= {}",
    "equal": "{} == {}", "not_equal": "{} != {}",
    "logical_and": "{} and {}", "logical_or": "{} or {}", "logical_not": "not {}",
    "bitwise_and": "{} and {}", "bitwise_or": "{} or {}", "invert": "not {}",
}  # fmt: skip


class Tape:
    """The definitions and the series of the model that is being traced."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.names: dict[str, str] = {}
        self.series: dict[str, dict[str, Any]] = {}

    def define(self, formula: str) -> "Traced":
        return Traced(self, self.names.setdefault(formula, f"{self.prefix}{len(self.names)}"))


def text_of(value: object) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Traced):
        return value.name
    if not isinstance(value, numbers.Real | np.bool_):
        raise TypeError(f"a traced function works with real numbers, not {type(value).__name__}")
    number = float(value)
    return f"({number!r})" if math.isfinite(number) else f"({np.nan_to_num(np.sign(number))}/0)"


def _plain(value: Any) -> Any:
    return np.asarray(value, object)


def wrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(wrapped, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TracedArray) if value.ndim else value.item()
    return value


def _of_elements(name: str, plain: Callable[..., Any], *values: Any) -> Any:
    tape = next((value.tape for value in values if isinstance(value, Traced)), None)
    if tape is None:
        result = plain(*values)
        return result.item() if isinstance(result, np.ndarray | np.generic) else result
    if name not in FORMS:
        raise TypeError(f"{name} is not supported in a traced function")
    return tape.define(FORMS[name].format(*map(text_of, values)))


def apply(function: Callable[..., Any], *values: Any) -> Any:
    """One of NumPy's functions, element by element."""
    each = functools.partial(_of_elements, function.__name__, function)
    return wrapped(np.frompyfunc(each, len(values), 1)(*map(_plain, values)))


def _interpolate(x: Any, times: Any, values: Any) -> "Traced":
    if not isinstance(x, Traced) or x.name != "t" or np.asarray(values).dtype == object:
        raise TypeError(
            "np.interp can be traced only as a function of t itself, through plain numbers"
        )
    name = f"{x.tape.prefix}series{len(x.tape.series)}"
    x.tape.series[name] = {"t": np.asarray(times, float), "values": np.asarray(values, float)}
    return Traced(x.tape, name)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = apply(np.where, condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else apply(np.maximum, a, a_min)
    return a if a_max is None else apply(np.minimum, a, a_max)


_OWN_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: functools.partial(apply, np.where),
    np.interp: _interpolate,
    np.select: _select,
    np.clip: _clip,
}


class _Dispatch:
    """Brings NumPy's functions to the tape."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", None)
        if method == "__call__" and ufunc.signature is None and not options:
            result = apply(ufunc, *inputs)
        elif method == "reduce" and ufunc not in (np.add, np.multiply):
            each = np.frompyfunc(functools.partial(apply, ufunc), 2, 1, identity=None)
            result = wrapped(each.reduce(_plain(inputs[0]), axis=options.get("axis", 0)))
        else:
            result = wrapped(getattr(ufunc, method)(*map(_plain, inputs), **options))
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function in _OWN_FUNCTIONS:
            return _OWN_FUNCTIONS[function](*inputs, **options)
        return wrapped(function._implementation(*inputs, **options))


class TracedArray(_Dispatch, np.ndarray[Any, Any]):
    pass


class Traced(_Dispatch, np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, tape: Tape, name: str) -> None:
        self.tape, self.name = tape, name

    def __bool__(self) -> bool:
        raise TypeError(
            "the function branches on t, a state or a parameter, which differs from system to "
            "system; write np.where(condition, a, b), np.minimum or np.maximum, with & and | "
            "for `and` and `or`"
        )

    def __float__(self) -> float:
        raise TypeError(
            "t, a state or a parameter has no one value while the function is traced; use "
            "NumPy's functions on it, and keep it in a list or in np.zeros_like(y)"
        )

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """On a plain array of objects, np.exp calls each element's `exp`."""
        if name not in FORMS or not hasattr(np, name):
            raise AttributeError(name)
        return functools.partial(apply, getattr(np, name), self)


# As for a float, `x += y` makes a new value.
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or"):
    setattr(Traced, f"__i{_name}__", getattr(Traced, f"__{_name}__"))
