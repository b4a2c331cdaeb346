"""Inputs from pandas and xarray, whose labels say which value belongs to which name and system."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._arguments import Array, floats


class Axes(NamedTuple):
    """The names of an ensemble's last axes, and the labels of those that have some."""

    names: tuple[Any, ...] = ()
    labels: Mapping[Any, Any] = {}


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def _is_xarray(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords")


def _are_names(labels: Any) -> bool:
    return len(labels) > 0 and all(isinstance(label, str) for label in labels)


def _dimension_of_names(value: Any) -> Any:
    """The last that has text for its labels."""
    return next(
        (d for d in reversed(value.dims) if d in value.indexes and _are_names(value.indexes[d])),
        None,
    )


def is_labelled(values: Any) -> bool:
    """Whether it names its entries, as a DataFrame does by its columns."""
    if _is_pandas(values):
        return _are_names(values.axes[-1])
    return (
        _is_xarray(values)
        and not isinstance(values, Mapping)
        and _dimension_of_names(values) is not None
    )


def by_label(values: Any) -> dict[str, Any]:
    if _is_xarray(values):
        dimension = _dimension_of_names(values)
        pairs = [
            (name, values.isel({dimension: k}, drop=True))
            for k, name in enumerate(values.indexes[dimension])
        ]
    else:
        pairs = list(values.items())
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"a name is given twice, among {[name for name, _ in pairs]}")
    return dict(pairs)


def _order(labels: Any, wanted: Any, name: str, other: str) -> Any:
    """Where each of the wanted labels is."""
    if labels.equals(wanted):
        return np.arange(len(labels))
    places = labels.get_indexer(wanted) if labels.is_unique else np.array([-1])
    if len(labels) != len(wanted) or not wanted.is_unique or (places < 0).any():
        raise ValueError(
            f"{name} and {other} have different labels, so their systems cannot be matched; "
            "give both the same index, or plain arrays"
        )
    return places


def aligned(
    values: Mapping[str, Any], subjects: Sequence[str] | None = None
) -> tuple[dict[str, Array], Axes]:
    """Plain arrays that broadcast as their labels say. A Series is one axis, and with `subjects`
    it is theirs."""
    arrays = {name: floats(value, name) for name, value in values.items()}
    dimensions: dict[str, tuple[Any, ...]] = {}
    labels: dict[Any, Any] = {}
    owners: dict[Any, str] = {}
    of_series = None
    for name, value in values.items():
        if arrays[name].ndim == 0 or type(value) in (np.ndarray, list):
            continue
        if _is_xarray(value):
            dimensions[name], indexes = tuple(value.dims), value.indexes
        elif _is_pandas(value) and value.ndim == 1:
            index = value.index
            if subjects is not None and not (
                type(index).__name__ == "RangeIndex" and index.start == 0 and index.name is None
            ):
                arrays[name] = arrays[name][_places_of_subjects(index, subjects, name)]
                continue
            of_series = of_series or index.name or "index"
            dimensions[name], indexes = (of_series,), {of_series: index}
        else:
            continue
        for axis, dimension in enumerate(dimensions[name]):
            if dimension in indexes:
                wanted = labels.setdefault(dimension, indexes[dimension])
                order = _order(indexes[dimension], wanted, name, owners.setdefault(dimension, name))
                arrays[name] = arrays[name].take(order, axis)
    names = tuple(dict.fromkeys(d for own in dimensions.values() for d in own))
    for name, own in dimensions.items():
        padded = arrays[name].reshape(arrays[name].shape + (1,) * (len(names) - len(own)))
        arrays[name] = np.moveaxis(padded, range(len(own)), [names.index(d) for d in own])
    return arrays, Axes(names, labels)


def _places_of_subjects(index: Any, subjects: Sequence[str], name: str) -> list[int]:
    def key(label: Any) -> Any:
        try:
            return float(label)
        except ValueError:
            return str(label)

    places = {key(label): k for k, label in enumerate(index)}
    lacking = [subject for subject in subjects if key(subject) not in places]
    if lacking or len(places) < len(index):
        raise ValueError(
            f"the index of {name} must have each subject's ID once"
            + (f", but lacks {lacking[0]}" if lacking else "")
        )
    return [places[key(subject)] for subject in subjects]
