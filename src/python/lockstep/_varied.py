"""Marks for the entries of `solve_ivp`'s arguments that differ between systems."""

import copy
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ._branches import has_own_attributes


class Varied:
    def __init__(self, values: Any) -> None:
        self.values = values

    def __repr__(self) -> str:
        return f"vary({self.values!r})"

    def __float__(self) -> float:
        raise TypeError(
            "vary(...) must be an entry of args, y0 or t_span, or lie within one of args"
        )


def vary(values: ArrayLike) -> Any:
    """Marks a number among `solve_ivp`'s `args`, `y0` or `t_span` that differs between systems.

    All the marked arrays broadcast together, and the result gains their axes in front. In `args` the
    mark may lie within a list, a dict or an object. As the whole of `y0`, its last axis holds the states.
    """
    return Varied(values)


def substituted(
    value: Any, replace: Callable[[Varied], Any], seen: frozenset[int] = frozenset()
) -> Any:
    """Only what holds a mark is copied."""
    if isinstance(value, Varied):
        return replace(value)
    if getattr(value, "dtype", None) == "object" and hasattr(value, "flat"):
        items: dict[Any, Any] = dict(enumerate(value.flat))
    elif isinstance(value, list | tuple | dict):
        items = dict(value) if isinstance(value, dict) else dict(enumerate(value))
    elif hasattr(value, "__dataclass_fields__") and not isinstance(value, type):
        items = {name: getattr(value, name, None) for name in value.__dataclass_fields__}
    else:
        items = vars(value) if has_own_attributes(value) else {}
    if id(value) in seen:
        return value
    inner = seen | {id(value)}
    changed = {
        key: new
        for key, item in items.items()
        if not isinstance(item, float) and (new := substituted(item, replace, inner)) is not item
    }
    if not changed:
        return value
    if isinstance(value, tuple):
        return getattr(type(value), "_make", type(value))((items | changed).values())
    result = copy.copy(value)
    for key, item in changed.items():
        if isinstance(value, list | dict) or hasattr(value, "flat"):
            getattr(result, "flat", result)[key] = item
        else:
            object.__setattr__(result, key, item)
    return result
