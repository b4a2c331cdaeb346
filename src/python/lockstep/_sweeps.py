"""The points of `--sweep` and `--sample`, as arrays by name."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Array, floats

Range = str | tuple[float, float] | tuple[float, float, str]


def grid(**axes: ArrayLike | str) -> dict[str, Array]:
    """Every combination of the values, with one axis for each name.

    Each is a row of numbers, or text as on the command line, such as "0.1:10:21:log".
    """
    values = [
        _core.parse_list(axis) if isinstance(axis, str) else floats(axis, name).ravel().tolist()
        for name, axis in axes.items()
    ]
    points = _core.sweep(values, [], 1, 0).reshape(*map(len, values), len(axes))
    return {name: np.ascontiguousarray(points[..., k]) for k, name in enumerate(axes)}


def latin_hypercube(samples: int, seed: int = 0, /, **ranges: Range) -> dict[str, Array]:
    """The same points as `--samples`, `--seed` and `--sample` give.

    Each range is (low, high), (low, high, "log"), or text such as "0.1:10:log".
    """
    if operator.index(samples) < 1 or operator.index(seed) < 0:
        raise ValueError(
            f"samples must be positive and seed not negative, but they are {samples} and {seed}"
        )
    spans = [own if isinstance(own, str) else ":".join(map(str, own)) for own in ranges.values()]
    points = _core.sweep([], spans, samples, seed).reshape(samples, len(ranges))
    return {name: np.ascontiguousarray(points[:, k]) for k, name in enumerate(ranges)}
