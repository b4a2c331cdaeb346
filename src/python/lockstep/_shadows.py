"""Copies of all that a function can reach, made to take traced values.

The copy of a function sees stand-ins for `math`, `min`, `np.zeros` and the like, and copies of its
helpers, objects and arrays. So tracing changes nothing of the user's, and is safe among threads.
"""

import abc
import builtins
import cmath
import contextlib
import functools
import math
import random
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._branches import Paths, has_own_attributes
from ._regions import PATHS, with_regions
from ._traced import FORMS, Complex, is_library, is_traced, operate
from ._traced_arrays import (
    call_with_constants,
    holds_traced,
    objects,
    traced_form,
    wrapped,
)
from ._traced_numpy import each
from ._traced_scipy import stand_in

_FROM_MATH = {name: name for name in FORMS if hasattr(math, name) and name != "remainder"}
_FROM_MATH |= {
    name: "arc" + name[1:] for name in ["asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"]
}
_FROM_MATH |= {"pow": "power", "lgamma": "gammaln"}
_GENERATORS = random.Random, np.random.RandomState, np.random.Generator


def _single(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _from_math(plain: Callable[..., Any], name: str) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        if len(values) == 2 and name == "log":
            return call(values[0]) / call(values[1])
        if len(values) > 2 and name == "hypot":
            return functools.reduce(call, values)
        return operate(name, plain, *map(_single, values))

    return call


def _extreme(plain: Callable[..., Any], ufunc: np.ufunc) -> Callable[..., Any]:
    def call(*values: Any, **options: Any) -> Any:
        items = list(values[0] if len(values) == 1 else values)
        is_plain = "key" in options or not items or isinstance(items[0], tuple | list)
        return (
            plain(items, **options)
            if is_plain or not holds_traced(items)
            else functools.reduce(ufunc, items)
        )

    return call


class _NumberType(type):
    """Stands for `float` or the like in a conversion, in `isinstance`, and as a dtype."""

    plain: type
    convert: Callable[..., Any]

    def __call__(cls, *values: Any, **options: Any) -> Any:
        return (
            cls.convert(*map(_single, values))
            if holds_traced(values)
            else cls.plain(*map(_single, values), **options)
        )

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.plain)

    def __eq__(cls, other: Any) -> bool:
        return other is cls or other is cls.plain

    def __hash__(cls) -> int:
        return hash(cls.plain)


def _complex(real: Any, imag: Any = 0.0) -> Any:
    return real + 1j * imag if type(real) is not Complex or is_traced(imag) or imag else real


def _isclose(a: Any, b: Any, rel_tol: float = 1e-9, abs_tol: float = 0) -> Any:
    return abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)


def _vectorize(function: Callable[..., Any], *_: Any, **__: Any) -> Callable[..., Any]:
    return lambda *values: wrapped(np.frompyfunc(function, len(values), 1)(*map(objects, values)))


@functools.cache
def _stand_ins() -> dict[int, Any]:
    """By the identity of what they stand for."""
    found: dict[Any, Any] = {
        getattr(math, name): _from_math(getattr(math, name), own)
        for name, own in _FROM_MATH.items()
    }
    found |= {min: _extreme(min, np.minimum), max: _extreme(max, np.maximum), cmath.exp: np.exp}
    found |= {math.fsum: sum, np.vectorize: _vectorize, math.isclose: _isclose}
    found[np.fromiter] = lambda items, *_, **__: wrapped(objects(list(items)))
    found[math.dist] = lambda a, b: np.sqrt(sum((x - y) ** 2 for x, y in zip(a, b, strict=True)))
    conversions: dict[type, Any] = {complex: _complex, int: np.trunc, bool: lambda x: x != 0}
    for kind in (float, np.float64, *conversions):
        members = {
            "plain": kind,
            "dtype": np.dtype(kind),
            "convert": conversions.get(kind, lambda x: x),
        }
        found[kind] = _NumberType(kind.__name__, (), members)
    return {id(real): function for real, function in found.items()}


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


class _Proxy:
    """A module, or a function of NumPy or SciPy, whose attributes are shadows too."""

    def __init__(self, real: Any, shadows: "Shadows") -> None:
        vars(self).update(_real=real, _shadows=shadows)

    def __getattr__(self, name: str) -> Any:
        value = vars(self)[name] = self._shadows(getattr(self._real, name))
        return value

    def __call__(self, *args: Any, **options: Any) -> Any:
        real = self._real
        if isinstance(getattr(real, "__self__", None), _GENERATORS):
            self._shadows.paths.tape.refuse(
                "a random number would be drawn once, and then stay as it is; draw the noise "
                "beforehand, and interpolate it"
            )
        if not holds_traced((*args, *options.values())):
            return stand_in(call_with_constants(real, args, options))
        if form := traced_form(real):
            return wrapped(form(*args, **options))
        if real in (np.array, np.asarray, np.asanyarray, np.ascontiguousarray):
            options.pop("dtype", None)
            return wrapped(real(args[0], object, **options))
        if np.dtype(options.get("dtype", int)).kind in "fc":
            del options["dtype"]
        # A list would hide its traced values from NumPy's dispatch.
        is_elementwise = isinstance(getattr(real, "__self__", real), np.ufunc) or real in (
            np.max,
            np.min,
            np.any,
            np.all,
        )
        return wrapped(
            real(
                *[
                    each(_single, x)
                    if is_elementwise and type(x) is list and holds_traced(x)
                    else x
                    for x in args
                ],
                **options,
            )
        )


class Shadows:
    """Called with any value, it returns that value's shadow, and the same one each time."""

    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        self._known: dict[int, Any] = dict(_stand_ins())
        self._originals: list[Any] = []  # Held, so that their identities are not used again.
        self._scopes: dict[int, dict[str, Any]] = {}
        self._builtins = {
            name: self._known.get(id(value), value) for name, value in vars(builtins).items()
        }
        self._builtins["__import__"] = lambda *args, **options: self(__import__(*args, **options))

    def _keep(self, real: Any, shadow: Any) -> Any:
        self._originals.append(real)
        self._known[id(real)] = shadow
        if isinstance(shadow, np.ndarray | list | dict | types.CellType) or has_own_attributes(
            shadow
        ):
            self.paths.environment.append(shadow)
        return shadow

    def __call__(self, value: Any) -> Any:
        if is_traced(value) or value is None or isinstance(value, int | float | str):
            return value
        if id(value) in self._known:
            return self._known[id(value)]
        kind = type(value)
        if isinstance(value, np.ndarray):
            return value if kind is not np.ndarray else self._array(value)
        if kind is list:
            items = self._keep(value, [])
            items.extend(map(self, value))
            return items
        if kind is dict:
            entries = self._keep(value, {})
            entries.update({key: self(item) for key, item in value.items()})
            return entries
        if kind is tuple:
            return tuple(map(self, value))
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, types.ModuleType):
            is_standard = is_library(value.__name__) and not self._is_numerical(value.__name__)
            return value if is_standard else self._keep(value, _Proxy(value, self))
        return (
            self._callable(value)
            if callable(value) and is_library(kind.__module__)
            else self._instance(value)
        )

    @staticmethod
    def _is_numerical(module: str | None) -> bool:
        return (module or "").partition(".")[0] in ("numpy", "scipy", "math", "cmath", "random")

    def _array(self, value: Any) -> Any:
        if value.dtype == object:
            return self._keep(value, each(self, value))
        return self._keep(value, wrapped(value.copy()))

    def _callable(self, value: Any) -> Any:
        kind, owner = type(value), getattr(value, "__self__", None)
        if isinstance(value, np.ufunc) or isinstance(owner, (np.ufunc, *_GENERATORS)):
            return _Proxy(value, self)
        if kind is types.MethodType:
            return types.MethodType(self(value.__func__), self(owner))
        if kind is functools.partial:
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if kind is np.vectorize:
            return _vectorize(self(value.pyfunc))
        if kind is types.FunctionType and not is_library(value.__globals__.get("__name__")):
            return self._function(value)
        if hasattr(value, "py_func") or hasattr(value, "cache_info"):  # Numba's, and lru_cache's.
            return self(getattr(value, "py_func", None) or value.__wrapped__)
        if (other := stand_in(value)) is not value:
            return other
        return (
            _Proxy(value, self) if self._is_numerical(getattr(value, "__module__", None)) else value
        )

    def _function(self, real: Any) -> Any:
        @functools.cache
        def prepared() -> Any:
            """On the first call, so that what is never called is not looked through."""
            scope = self._scopes.get(id(real.__globals__))
            if scope is None:
                scope = self._scopes[id(real.__globals__)] = {
                    "__builtins__": self._builtins,
                    PATHS: self.paths,
                }
                scope |= {name: real.__globals__.get(name) for name in ("__name__", "__package__")}
            for name in _global_names(real.__code__):
                if name in real.__globals__ and name not in scope:
                    scope[name] = self(real.__globals__[name])
            code = with_regions(real.__code__) if self.paths.sites.branching else real.__code__
            cells = tuple(map(self._cell, real.__closure__ or ()))
            copy = types.FunctionType(code, scope, real.__name__, self(real.__defaults__), cells)
            copy.__kwdefaults__ = self(real.__kwdefaults__)
            return copy

        def call(*args: Any, **options: Any) -> Any:
            return self.paths.run(real.__code__, prepared(), *args, **options)

        self._keep(real, call)
        call.__name__ = real.__name__
        vars(call).update({name: self(item) for name, item in vars(real).items()})
        return call

    def _cell(self, real: types.CellType) -> types.CellType:
        if id(real) not in self._known:
            cell = self._keep(real, types.CellType())
            with contextlib.suppress(ValueError):  # It may still be empty.
                cell.cell_contents = self(real.cell_contents)
        return self._known[id(real)]  # type: ignore[no-any-return]

    def _class(self, real: type) -> Any:
        if real.__module__.startswith("scipy") and not issubclass(real, BaseException):
            return _Proxy(real, self)
        is_python = bool(real.__flags__ & (1 << 9)) and type(real) in (type, abc.ABCMeta)
        if is_library(real.__module__) or not is_python or issubclass(real, BaseException):
            return real
        metaclass: Any = type(real)
        # A hierarchy of its own, so that `super()` reaches the shadows of the bases.
        members = {
            name: item
            for name, item in vars(real).items()
            if name in ("__module__", "__slots__", "__orig_bases__")
        }
        shadow = self._keep(
            real, metaclass(real.__name__, tuple(map(self, real.__bases__)), members)
        )
        for name, item in vars(real).items():
            if isinstance(item, property):
                setattr(shadow, name, property(self(item.fget), self(item.fset)))
            elif isinstance(item, staticmethod | classmethod):
                setattr(shadow, name, type(item)(self(item.__func__)))
            elif (
                name not in members
                and name != "_abc_impl"
                and not isinstance(item, types.GetSetDescriptorType | types.MemberDescriptorType)
            ):
                setattr(shadow, name, self(item))
        return shadow

    def _instance(self, real: Any) -> Any:
        if isinstance(real, _GENERATORS):
            return _Proxy(real, self)
        kind = self._known.get(id(type(real))) or (
            type(real) if is_library(type(real).__module__) else self._class(type(real))
        )
        if kind is type(real) and kind is not types.SimpleNamespace:
            return stand_in(real)
        if isinstance(real, tuple):
            return tuple.__new__(kind, map(self, real))
        base = next(
            each
            for each in kind.__mro__
            if is_library(each.__module__) and not each.__flags__ & (1 << 9)
        )
        if base not in (object, dict, list, types.SimpleNamespace):
            return real
        shadow = self._keep(real, base.__new__(kind))
        if base is dict or base is list:
            base.__init__(shadow, self(base(real)))
        slots = [
            name
            for each in type(real).__mro__
            for name, item in vars(each).items()
            if isinstance(item, types.MemberDescriptorType)
        ]
        for name in slots:
            if not name.startswith("__") and hasattr(real, name):
                object.__setattr__(shadow, name, self(getattr(real, name)))
        if hasattr(real, "__dict__"):
            vars(shadow).update({name: self(item) for name, item in vars(real).items()})
        return shadow
