"""Numbers that write down what is done to them, as the definitions of a model."""

import linecache
import math
import numbers
import sys
import traceback
from collections.abc import Callable
from types import FrameType
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

if TYPE_CHECKING:
    from ._branches import Paths

_SAME_NAME = (
    "sqrt exp expm1 log log10 log1p sin cos tan sinh cosh tanh floor ceil sign erf erfc exprel"
)
_TRUTHS = {
    "less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}", "greater_equal": "{} >= {}",
    "equal": "{} == {}", "not_equal": "{} != {}",
    "logical_and": "{} and {}", "logical_or": "{} or {}", "logical_not": "not {}",
    "logical_xor": "(not {}) != (not {})", "bitwise_xor": "(not {}) != (not {})",
    "bitwise_and": "{} and {}", "bitwise_or": "{} or {}", "invert": "not {}",
    "isnan": "{0} != {0}", "isfinite": "{0} - {0} == 0", "isinf": "abs({}) == 1/0", "signbit": "{} < 0",
}  # fmt: skip
_GAMMA = "if({0} < 0 and mod(floor({0}), 2) == 1, -1, 1) * exp(lgamma({0}))"
# For each function of NumPy and of scipy.special, by its name.
FORMS = {name: name + "({})" for name in _SAME_NAME.split()} | _TRUTHS | {
    "arcsin": "asin({})", "arccos": "acos({})", "arctan": "atan({})", "arctan2": "atan2({}, {})",
    "arcsinh": "asinh({})", "arccosh": "acosh({})", "arctanh": "atanh({})",
    "add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}",
    "power": "{} ^ {}", "float_power": "{} ^ {}", "floor_divide": "floor({} / {})",
    "remainder": "mod({}, {})", "fmod": "sign({0}) * mod(abs({0}), abs({1}))",
    "negative": "-{}", "positive": "{}", "conjugate": "{}", "absolute": "abs({})", "fabs": "abs({})",
    "square": "{}^2", "reciprocal": "1 / {}", "cbrt": "sign({0}) * abs({0})^(1/3)",
    "exp2": "2^{}", "exp10": "10^{}", "log2": "log({}) / log(2)", "hypot": "sqrt({}^2 + {}^2)",
    "trunc": "sign({0}) * floor(abs({0}))", "copysign": "if({1} < 0, -1, 1) * abs({0})",
    "rint": "floor({0} + 0.5) - (mod({0}, 2) == 0.5)",
    "deg2rad": "{} * pi / 180", "rad2deg": "{} * 180 / pi",
    "radians": "{} * pi / 180", "degrees": "{} * 180 / pi",
    "minimum": "min({}, {})", "maximum": "max({}, {})", "fmin": "min({}, {})", "fmax": "max({}, {})",
    "logaddexp": "max({0}, {1}) + log1p(exp(-abs({0} - {1})))",
    "heaviside": "if({0} == 0, {1}, {0} > 0)", "clip": "min(max({}, {}), {})", "where": "if({}, {}, {})",
    "expit": "1 / (1 + exp(-{}))", "logit": "log({0} / (1 - {0}))",
    "log_expit": "min({0}, 0) - log1p(exp(-abs({0})))", "ndtr": "erfc(-{} / sqrt(2)) / 2",
    "erfcx": "if({0} < 25, exp({0}^2) * erfc({0}), 1 / (sqrt(pi) * ({0} + 0.5 / ({0} + 1 / ({0} + 1.5 / ({0} + 2 / {0}))))))",
    "gammaln": "lgamma({})", "gamma": _GAMMA, "rgamma": f"1 / ({_GAMMA})",
    "betaln": "lgamma({0}) + lgamma({1}) - lgamma({0} + {1})",
    "beta": "exp(lgamma({0}) + lgamma({1}) - lgamma({0} + {1}))",
    "xlogy": "if({0} == 0, 0, {0} * log({1}))", "xlog1py": "if({0} == 0, 0, {0} * log1p({1}))",
    "rel_entr": "if({0} == 0, 0, {0} * log({0} / {1}))",
    "entr": "if({0} == 0, 0, -{0} * log({0}))", "boxcox": "log({0}) * exprel({1} * log({0}))",
}  # fmt: skip

_LIBRARIES = {*sys.stdlib_module_names, "lockstep", "numpy", "scipy", "pandas", "xarray"}
_LIBRARIES |= {"sympy", "matplotlib", "numba", "jax", "torch", "dask", "cantera"}


def is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


Place = tuple[str, int]


def place_of(frame: FrameType | None) -> Place:
    """The user's own line that has led to this frame."""
    while frame is not None and is_library(frame.f_globals.get("__name__")):
        frame = frame.f_back
    return ("", 0) if frame is None else (frame.f_code.co_filename, frame.f_lineno)


def described(place: Place, cause: str) -> str:
    line = linecache.getline(*place).strip()
    return f"{place[0]}:{place[1]}: {cause}" + (f"\n    {line}" if line else "")


class Tape:
    """The definitions and the series of the model that is being traced."""

    paths: "Paths"

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.values: dict[str, Traced] = {}  # By formula.
        self.series: dict[str, dict[str, Any]] = {}
        self._series_names: dict[tuple[bytes, bytes, str], str] = {}
        self.refusal: str | None = None  # Kept, since the function may catch the exception.

    def define(self, form: str, *operands: Any, is_truth: bool = False) -> "Traced":
        formula = form.format(*map(text_of, operands))
        if formula not in self.values:
            value = self.values[formula] = Traced(self, f"{self.prefix}{len(self.values)}")
            value.operands = tuple(each for each in operands if type(each) is Traced)
            value.is_truth, value.place = is_truth, place_of(sys._getframe(1))
        return self.values[formula]

    def look_up(self, x: "Traced", knots: Any, values: Any, interpolation: str) -> "Traced":
        knots, values = np.asarray(knots, float), np.asarray(values, float)
        key = knots.tobytes(), values.tobytes(), interpolation
        name = self._series_names.setdefault(key, f"{self.prefix}series{len(self.series)}")
        self.series[name] = {"t": knots, "values": values, "interpolation": interpolation}
        return self.define(name + "({})", x)

    def note_failure(self, error: BaseException) -> str:
        """The first refusal, or else this exception at the user's own line."""
        places = [
            (frame.f_code.co_filename, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not is_library(frame.f_globals.get("__name__"))
        ]
        cause = "the calls nest too deeply" if isinstance(error, RecursionError) else str(error)
        place = places[-1] if places else place_of(sys._getframe())
        self.refusal = self.refusal or described(place, f"this cannot be traced: {cause}")
        return self.refusal

    def refuse(self, cause: str) -> NoReturn:
        self.refusal = self.refusal or described(place_of(sys._getframe()), cause)
        raise TypeError(self.refusal)


def text_of(value: Any) -> str:
    if type(value) is Traced:
        return value.name
    if isinstance(value, np.ndarray) and value.size == 1:
        return text_of(value.item())
    if not isinstance(value, numbers.Real | np.bool_):
        raise TypeError(f"a traced function works with real numbers, not {type(value).__name__}")
    number = float(value)
    return f"({number!r})" if math.isfinite(number) else f"({np.nan_to_num(np.sign(number))}/0)"


def is_traced(value: Any) -> bool:
    return type(value) is Traced or type(value) is Complex


def _is(value: Any, number: int) -> bool:
    return type(value) is not Traced and bool(value == number)


def operate(name: str, plain: Callable[..., Any], *values: Any) -> Any:
    """A function of single numbers, any of which may be traced."""
    first = next((value for value in values if is_traced(value)), None)
    if first is None:
        return plain(*values)
    if any(type(value) in (Complex, complex, np.complex128) for value in values):
        return Complex.operate(first.tape, name, *values)
    a, b = values[0], values[-1]
    # Zeros of a matrix must not enter the Jacobian's pattern.
    if name == "multiply" and (_is(a, 0) or _is(b, 0)):
        return 0.0
    if name in ("add", "subtract") and _is(b, 0):
        return a
    if name == "add" and _is(a, 0):
        return b
    if name == "where" and type(a) is not Traced:
        return values[1] if a else b
    if name not in FORMS:
        first.tape.refuse(f"{name} is not supported in a traced function")
    return first.tape.define(FORMS[name], *values, is_truth=name in _TRUTHS)


class Scalar(np.lib.mixins.NDArrayOperatorsMixin):
    """What real and complex traced numbers share. _traced_arrays.py brings NumPy to them."""

    tape: Tape
    __array_ufunc__: Any = None
    shape, ndim, size = (), 0, 1

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """On a plain array of objects, np.exp calls each element's `exp`."""
        if name not in FORMS or not hasattr(np, name):
            raise AttributeError(f"a number has no attribute {name!r}")
        return lambda *others: getattr(np, name)(self, *others)

    def item(self, *_: Any) -> Any:
        return self

    copy = astype = squeeze = sum = __copy__ = __deepcopy__ = item

    def __float__(self) -> float:
        self.tape.refuse(
            "this needs one plain number, but t, a state or a parameter has no one value while the "
            "function is traced"
        )

    def __format__(self, _: str) -> str:
        return "(a traced value)"

    def __repr__(self) -> str:
        return format(self)


class Traced(Scalar):
    operands: tuple["Traced", ...] = ()
    is_truth = False
    place: Place = ("", 0)
    choices: frozenset[int] = frozenset()  # Where it is known to be one of some whole numbers.
    imag, dtype = 0.0, np.dtype(float)

    def __init__(self, tape: Tape, name: str) -> None:
        self.tape, self.name = tape, name

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` answers as it would in a real call."""
        return np.bool_ if self.is_truth else np.float64

    @property
    def real(self) -> "Traced":
        return self

    def __bool__(self) -> bool:
        return self.tape.paths.decide(self)

    def __index__(self) -> int:
        if not self.choices:
            self.tape.refuse(
                "an index or a count that depends on t, a state or a parameter must index a NumPy array"
            )
        *others, last = sorted(self.choices)
        return next((k for k in others if self == k), last)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __round__(self, digits: int = 0) -> Any:
        return np.rint(self * 10.0**digits) / 10.0**digits


class Complex(Scalar):
    def __init__(self, tape: Tape, real: Any, imag: Any) -> None:
        self.tape, self.real, self.imag = tape, real, imag

    @staticmethod
    def operate(tape: Tape, name: str, *values: Any) -> Any:
        a, b, c, d = values[0].real, values[0].imag, values[-1].real, values[-1].imag
        if name == "absolute":
            return np.hypot(a, b)
        if name == "square" or (
            name == "power" and not is_traced(values[1]) and values[1] in range(1, 33)
        ):
            return math.prod([values[0]] * (2 if name == "square" else int(c)))
        rules: dict[str, Callable[[], tuple[Any, Any]]] = {
            "add": lambda: (a + c, b + d),
            "subtract": lambda: (a - c, b - d),
            "multiply": lambda: (a * c - b * d, a * d + b * c),
            "divide": lambda: (
                (a * c + b * d) / (c * c + d * d),
                (b * c - a * d) / (c * c + d * d),
            ),
            "negative": lambda: (-a, -b),
            "positive": lambda: (a, b),
            "conjugate": lambda: (a, -b),
            "exp": lambda: (np.exp(a) * np.cos(b), np.exp(a) * np.sin(b)),
            "where": lambda: (
                operate(name, np.where, a, values[1].real, c),
                operate(name, np.where, a, values[1].imag, d),
            ),
        }
        if name not in rules:
            tape.refuse(f"{name} of a complex number is not supported in a traced function")
        return Complex(tape, *rules[name]())


def _operator(name: str, reflected: bool) -> Callable[[Any, Any], Any]:
    """NumPy's dispatch would cost ten times as much as the operation."""
    ufunc = getattr(np, name)

    def method(self: Any, other: Any) -> Any:
        pair = (other, self) if reflected else (self, other)
        if type(other) in (Traced, Complex, float, int, np.float64):
            return operate(name, ufunc, *pair)
        return (
            ufunc(*pair)
            if isinstance(other, np.ndarray | np.generic | numbers.Number | list | tuple)
            else NotImplemented
        )

    return method


for _short, _name in {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "floordiv": "floor_divide", "mod": "remainder", "and": "bitwise_and", "or": "bitwise_or",
}.items():  # fmt: skip
    # As for a float, `x += y` makes a new value.
    for _prefix in ("", "i", "r"):
        setattr(Scalar, f"__{_prefix}{_short}__", _operator(_name, _prefix == "r"))
