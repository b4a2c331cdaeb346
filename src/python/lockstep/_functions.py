"""How `solve` and `Model` hand states and parameters to a Python function."""

import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ._arguments import Array, common_shape, index_of
from ._built import Built
from ._traced_arrays import TracedArray, objects, wrapped
from ._tracing import Call, Job, Start, flat, trace

_BUNDLE = re.compile(
    r"_*(p|ps|pars?|params?|parms?|parameters|theta|args|consts?|constants|c|q)?_*", re.I
)


class _Named:
    """Values by position, by name, or as attributes."""

    _names: Sequence[str] = ()
    _opened: list[bool]

    def __getitem__(self, key: Any) -> Any:
        if self._names:
            self._opened.append(True)
        values = np.asarray(self)
        plain = wrapped(values) if isinstance(self, TracedArray) else values
        return plain[index_of(key, self._names, "name") if isinstance(key, str) else key]

    def __iter__(self) -> Any:
        return (self[k] for k in range(len(np.asarray(self))))

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._names:
            return self[name]
        return super().__getattribute__(name)


class _NamedTraced(_Named, TracedArray):
    pass


class _NamedFloats(_Named, np.ndarray[Any, Any]):
    pass


def _named(values: Any, names: Sequence[str], is_traced: bool, opened: list[bool]) -> Any:
    array: Any = (
        objects(values).view(_NamedTraced)
        if is_traced
        else np.array(values, float).view(_NamedFloats)
    )
    array._names, array._opened = names, opened
    return array


def _signature(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
    except ValueError:
        return [inspect.Parameter("args", inspect.Parameter.VAR_POSITIONAL)]


def check_order(function: Callable[..., Any]) -> None:
    names = [
        slot.name for slot in _signature(function)[:2] if slot.kind <= slot.POSITIONAL_OR_KEYWORD
    ]
    first, second = (name.strip("_") for name in [*names, "?", "?"][:2])
    if first not in ("t", "time") and (second in ("t", "time") or (first == "y" and not second)):
        raise TypeError(
            f"the function takes ({', '.join(names)}), which is odeint's order, but t must come "
            "first; pass lambda t, y, *args: f(y, t, *args)"
        )


class _Binding:
    """Which parameters go to which arguments: each to its own, or the rest to one as a bundle."""

    def __init__(self, function: Callable[..., Any], names: list[str], by_name: bool) -> None:
        all_slots = _signature(function)
        positional = [slot for slot in all_slots if slot.kind <= slot.POSITIONAL_OR_KEYWORD]
        self.slots = positional[2:]
        self.names, self.keywords, self.bundle = names, [], None
        has_star = any(slot.kind == slot.VAR_POSITIONAL for slot in all_slots)
        required = [slot.name for slot in self.slots if slot.default is slot.empty]
        self.by_position = not by_name or (has_star and not self.slots)
        if self.by_position:
            if (
                len(required) == 1
                and not has_star
                and (len(self.slots) == 1 or len(names) > len(self.slots))
            ):
                self.bundle = required[0]
            elif len(names) < len(required) or (len(names) > len(self.slots) and not has_star):
                raise TypeError(
                    f"the function takes the parameters {', '.join(s.name for s in self.slots) or '(none)'}, "
                    f"but {len(names)} are given"
                )
            return
        known = [
            slot.name for slot in self.slots + [s for s in all_slots if s.kind == s.KEYWORD_ONLY]
        ]
        takes_any = any(slot.kind == slot.VAR_KEYWORD for slot in all_slots)
        rest = [name for name in names if name not in known]
        missing = [name for name in required if name not in names]
        if (
            not missing
            and rest
            and self.slots
            and self.slots[0].default is None
            and self.slots[0].name not in names
        ):
            missing = [self.slots[0].name]
        if len(missing) == 1 and (rest or (not names and _BUNDLE.fullmatch(missing[0]))):
            self.bundle = missing[0]
        elif rest and not takes_any:
            index_of(rest[0], known, "parameter")
        elif missing:
            raise ValueError(f"the function's parameter {missing[0]!r} is not given")
        self.rest = rest if self.bundle else []
        self.keywords = [
            name
            for name in names
            if name not in [s.name for s in self.slots] and name not in self.rest
        ]

    def arguments(
        self, values: Sequence[Any], bundle: Callable[[Any, Any], Any]
    ) -> tuple[list[Any], dict[str, Any]]:
        if self.by_position:
            return [bundle(values, self.names)] if self.bundle else list(values), {}
        given = dict(zip(self.names, values, strict=True))
        together = bundle([given[name] for name in self.rest], self.rest)
        each = [
            together if slot.name == self.bundle else given.get(slot.name, slot.default)
            for slot in self.slots
        ]
        return each, {name: given[name] for name in self.keywords}


def starts_among(
    span: Sequence[Array], states: Sequence[Array], parameters: Sequence[Array]
) -> list[Start]:
    """Of a few systems of an ensemble."""
    values = [*span, *states, *parameters]
    shape = common_shape({f"value {k}": value.shape for k, value in enumerate(values)})
    count = int(np.prod(shape))
    if count == 0:
        rows = np.ones((1, len(values)))
    else:
        places = sorted({0, count // 3, count // 2, count - 1})
        rows = np.array([np.broadcast_to(value, shape).flat[places] for value in values]).T
    rows = (
        rows[np.isfinite(rows[:, 2:]).all(1)]
        if np.isfinite(rows[:, 2:]).all(1).any()
        else np.nan_to_num(rows)
    )
    return [
        Start((row[0], row[1]), row[2 : 2 + len(states)], row[2 + len(states) :]) for row in rows
    ]


def trace_function(
    function: Callable[..., Any],
    span: Sequence[Array],
    initial: Mapping[str, Array],
    given: Mapping[str, Array],
    by_name: bool,
    as_given: Any,
    with_defaults: bool = False,
) -> Built:
    """`as_given` are the parameters in the form that the user gave them."""
    check_order(function)
    states, names = list(initial), list(given)
    binding = _Binding(function, names, by_name)
    opened: list[bool] = []

    def call(shadow: Callable[[Any], Any], t: Any, y: Any, p: Sequence[Any]) -> list[Any]:
        is_traced = y.dtype == object
        args, keywords = binding.arguments(
            p, lambda values, own: _named(values, own, is_traced, opened)
        )
        args = [value if isinstance(value, _Named) else shadow(value) for value in args]
        rates = flat(shadow(function)(t, _named(y, states, is_traced, []), *args, **keywords))
        if len(rates) != len(states):
            raise ValueError(f"the function returns {len(rates)} values, but y0 has {len(states)}")
        return rates

    starts = starts_among(span, list(initial.values()), list(given.values()))
    built = trace(Job(function, call, states, names, starts), with_defaults)
    may_be_one = binding.bundle and not opened and not _BUNDLE.fullmatch(binding.bundle)
    if may_be_one and by_name and len(binding.rest) == 1:
        index_of(binding.rest[0], [slot.name for slot in binding.slots], "parameter")
    is_list = isinstance(as_given, list) and len(names) > 1
    if is_list and binding.bundle and (may_be_one or built.unused >= set(names[1:])):
        warnings.warn(
            f"the list of {len(names)} values is taken as one vector {binding.bundle!r} of one "
            f"system; for a sweep, write {{{binding.bundle!r}: values}}",
            stacklevel=5,
        )
    for k, name in enumerate(names if isinstance(as_given, Mapping) and len(states) > 1 else ()):
        if isinstance(as_given.get(name), list) and given[name].shape == (len(states),):
            _warn_if_also_a_vector(call, starts[0], k, name, given[name])
    return built


def _warn_if_also_a_vector(call: Call, start: Start, k: int, name: str, values: Array) -> None:
    parameters = [*start.parameters[:k], values, *start.parameters[k + 1 :]]
    try:
        with np.errstate(all="ignore"):
            call(lambda value: value, np.float64(start.t_span[0]), start.state.copy(), parameters)
    except (ValueError, TypeError):
        return
    warnings.warn(
        f"the list of {len(values)} values of {name!r} could have one for each state, but is taken "
        "as a sweep. To be clear, give an array for a sweep, and a name to each state's value",
        stacklevel=6,
    )
