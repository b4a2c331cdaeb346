"""Arrays of traced numbers, and what NumPy's protocols do with them."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ._traced import Complex, Scalar, Traced, is_traced, operate

# NumPy's and SciPy's functions that have a traced form of their own, by module and name.
TRACED_FORMS: dict[tuple[str, str], Callable[..., Any]] = {}
# A larger array of constants stays one of floats, and cannot take a traced value.
_MOST_OBJECTS = 1 << 20


class StandIn(abc.ABC):
    """For an object of a library, which may or may not hold traced values."""

    @abc.abstractmethod
    def holds_traced(self) -> bool: ...

    @abc.abstractmethod
    def plain(self) -> Any: ...


def traced_form(function: Any) -> Callable[..., Any] | None:
    module = ".".join((getattr(function, "__module__", None) or "").split(".")[:2])
    name = getattr(function, "__name__", "")
    return TRACED_FORMS.get((module, name)) or TRACED_FORMS.get((module.partition(".")[0], name))


def objects(value: Any) -> Any:
    return np.asarray(value, object)


def wrapped(value: Any) -> Any:
    """With every array of floats or of objects as a TracedArray."""
    if type(value) in (list, tuple):
        return type(value)(map(wrapped, value))
    if type(value) is np.ndarray and value.dtype.kind in "Ofc" and value.size <= _MOST_OBJECTS:
        return value.astype(object, copy=False).view(TracedArray) if value.ndim else value[()]
    return value


def holds_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and not {Traced, Complex}.isdisjoint(map(type, value.flat))
    if type(value) in (list, tuple):
        return any(map(holds_traced, value))
    if isinstance(value, StandIn):
        return value.holds_traced()
    return is_traced(value) or type(value) is Selection


def constants(value: Any) -> Any:
    """With plain arrays in place of TracedArrays, of which none may hold a traced value."""
    if type(value) in (list, tuple):
        return type(value)(map(constants, value))
    if isinstance(value, StandIn):
        return value.plain()
    return (
        np.array(value.tolist()).reshape(value.shape) if isinstance(value, TracedArray) else value
    )


def apply(function: Callable[..., Any], *values: Any) -> Any:
    """One of NumPy's functions, element by element."""

    def plain(*numbers: Any) -> Any:
        return np.asarray(function(*numbers)).item()

    each = functools.partial(operate, function.__name__, plain)
    return wrapped(np.frompyfunc(each, len(values), 1)(*map(objects, values)))


def where(condition: Any, yes: Any, no: Any) -> Any:
    return apply(np.where, condition, yes, no)


def _call(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if options.get("dtype") is not None and not holds_traced(inputs):
        inputs = constants(inputs)
    options = {name: value for name, value in options.items() if name != "dtype"}
    if method != "at" and not holds_traced((*inputs, *options.values())):
        return wrapped(getattr(ufunc, method)(*constants(inputs), **options))
    if ufunc.signature is not None:
        return wrapped(ufunc(*map(objects, inputs), **options))
    if method == "__call__":
        return apply(ufunc, *inputs)
    each = np.frompyfunc(functools.partial(apply, ufunc), ufunc.nin, 1, identity=ufunc.identity)
    if method == "at":
        return each.at(objects(inputs[0]), inputs[1], *map(objects, inputs[2:]))
    if method == "reduceat":
        return wrapped(each.reduceat(objects(inputs[0]), inputs[1], **options))
    return wrapped(getattr(each, method)(*map(objects, inputs), **options))


def _array_ufunc(_: Any, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
    if any(type(value) is Selection for value in inputs):
        return NotImplemented
    (out,) = options.pop("out", (None,))
    mask = options.pop("where", True) if method == "__call__" else True
    result = _call(ufunc, method, inputs, options)
    if out is None:
        return result
    out[...] = result if mask is True else where(mask, result, out)
    return out


def _array_function(_: Any, function: Any, types: Any, inputs: Any, options: Any) -> Any:
    if not holds_traced((*inputs, *options.values())):
        return call_with_constants(function, inputs, options)
    return wrapped((traced_form(function) or function._implementation)(*inputs, **options))


def call_with_constants(function: Any, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Gives a library plain arrays, unless it changes them or returns views of them."""
    plain = constants(inputs)
    copies = [
        (new, old) for new, old in zip(plain, inputs, strict=True) if isinstance(old, TracedArray)
    ]
    if "out" in options and isinstance(function, np.ufunc):
        return function(*inputs, **options)
    result = function(*plain, **{name: constants(value) for name, value in options.items()})
    first = result[0] if type(result) in (list, tuple) and result else result
    if isinstance(first, np.ndarray) and any(np.may_share_memory(first, new) for new, _ in copies):
        return wrapped(getattr(function, "_implementation", function)(*inputs, **options))
    for new, old in copies if result is None else ():
        old[...] = new
    return wrapped(result)


def _is_mask(key: Any) -> bool:
    return isinstance(key, np.ndarray) and any(
        type(each) is Traced and each.is_truth for each in key.flat
    )


class TracedArray(np.ndarray[Any, Any]):
    __array_ufunc__ = _array_ufunc
    __array_function__: Any = _array_function

    def __getitem__(self, key: Any) -> Any:
        if _is_mask(key) and key.shape == self.shape:
            return Selection(np.array(self, object), objects(key))
        if type(key) is Traced and not key.choices:
            return self._look_up(key)
        return super().__getitem__(constants(key) if not holds_traced(key) else _decided(key))

    def _look_up(self, index: Traced) -> Any:
        count = len(self)
        if self.ndim > 1:
            return wrapped(np.stack([objects(self[:, k][index]) for k in range(self.shape[1])]))
        place = where(index < 0, index + count, index)
        if holds_traced(self):
            found = self[-1]
            for k in reversed(range(count - 1)):
                found = where(place < k + 0.5, self[k], found)
        else:
            found = index.tape.look_up(place, np.arange(count) - 0.5, constants(self), "step")
        return where((place >= 0) & (place < count), found, np.nan)

    def __setitem__(self, key: Any, value: Any) -> None:
        if (
            _is_mask(key)
            and key.shape == self.shape
            and (type(value) is Selection or np.ndim(value) == 0)
        ):
            value = where(key, Selection(None, objects(key)).whole(value), self)
            key = ...
        elif isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        super().__setitem__(constants(key) if not holds_traced(key) else _decided(key), value)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if not holds_traced(self):
            return wrapped(constants(self).astype(dtype))
        kind = np.dtype(dtype).kind
        return np.trunc(self) if kind in "iu" else self != 0 if kind == "b" else self.copy()

    dot, mean, var, std = (functools.partialmethod(f) for f in (np.dot, np.mean, np.var, np.std))

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return wrapped(np.frompyfunc(lambda number: number.real, 1, 1)(objects(self)))

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return wrapped(np.frompyfunc(lambda number: number.imag, 1, 1)(objects(self)))


def _decided(key: Any) -> Any:
    """An index that is plain on the path that the function is now taking."""
    if type(key) is tuple:
        return tuple(map(_decided, key))
    if _is_mask(key):
        return np.array([bool(each) for each in key.flat]).reshape(key.shape)
    return constants(key)


class Selection(np.lib.mixins.NDArrayOperatorsMixin):
    """`values[mask]`, whose length is not known. It keeps all the values, with the mask."""

    def __init__(self, values: Any, mask: Any) -> None:
        self._values, self._mask = values, mask

    def whole(self, value: Any) -> Any:
        """The values of another selection by the same mask, or a number."""
        if type(value) is not Selection:
            return value
        if any(
            a is not b and not (type(a) is bool and a == b)
            for a, b in zip(value._mask.flat, self._mask.flat, strict=True)
        ):
            raise TypeError(
                "two selections by masks can be combined only if the masks are the same"
            )
        return value._values

    def _reduced(self, ufunc: Any, neutral: float) -> Any:
        return ufunc.reduce(where(self._mask, self._values, neutral).ravel())

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and all(type(x) is Selection or np.ndim(x) == 0 for x in inputs):
            return Selection(objects(apply(ufunc, *map(self.whole, inputs))), self._mask)
        return getattr(ufunc, method)(*[wrapped(np.asarray(x)) for x in inputs], **options)

    def __array__(self, *_: Any, **__: Any) -> Any:
        return self._values[_decided(self._mask)]

    def __iter__(self) -> Any:
        return iter(np.asarray(self))

    def __len__(self) -> int:
        return len(np.asarray(self))

    @property
    def size(self) -> Any:
        return np.sum(where(self._mask, 1.0, 0.0))

    def sum(self, **_: Any) -> Any:
        return self._reduced(np.add, 0)

    def prod(self, **_: Any) -> Any:
        return self._reduced(np.multiply, 1)

    def max(self, **_: Any) -> Any:
        return self._reduced(np.maximum, -np.inf)

    def min(self, **_: Any) -> Any:
        return self._reduced(np.minimum, np.inf)

    def mean(self, **_: Any) -> Any:
        return self.sum() / self.size


for _name, _protocol in (
    ("__array_ufunc__", _array_ufunc),
    ("__array_function__", _array_function),
):
    setattr(Scalar, _name, _protocol)
