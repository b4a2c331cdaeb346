"""A solution's axes by name, and its Dataset."""

from typing import Any

import numpy as np

from ._arguments import Array, optional
from ._solution import Solution


def axes_of(values: Array) -> tuple[int, ...]:
    """Those along which they vary."""
    return tuple(
        axis
        for axis in range(values.ndim)
        if not np.array_equal(
            values, np.broadcast_to(values.take([0], axis), values.shape), equal_nan=True
        )
    )


def along(values: Array, axes: tuple[int, ...]) -> Array:
    return values[tuple(slice(None) if axis in axes else 0 for axis in range(values.ndim))]


def dimensions(solution: Solution) -> list[Any]:
    """An axis without a name takes that of the one input which varies along it alone."""
    named, rank = solution._ensemble.axes.names, len(solution.shape)
    varied = solution._ensemble.varied()
    found = []
    for axis in range(rank - len(named)):
        names = [name for name, values in varied.items() if axes_of(values) == (axis,)]
        is_free = len(names) == 1 and names[0] not in (*named, *solution._built.shown)
        found.append(names[0] if is_free else "system" if rank == 1 else f"dim_{axis}")
    return [*found, *named]


def dataset_of(solution: Solution) -> Any:
    names, shown = dimensions(solution), solution._built.shown
    coordinates: dict[Any, Any] = {}
    for name, values in solution._varied().items():
        axes = axes_of(values)
        coordinates[name + "_" * (name in shown)] = (
            [names[axis] for axis in axes],
            along(values, axes),
        )
    coordinates |= {name: (name, labels) for name, labels in solution._ensemble.axes.labels.items()}
    times = solution._times
    inner = [] if times is None else ["t" if times.ndim == 1 else "point"]
    coordinates["t"] = inner if inner == ["t"] else names + inner, solution.t
    variables = {name.replace("/", "_"): (names + inner, solution[name]) for name in shown}
    outcomes = {"status": (names, solution.status), "steps": (names, solution.steps)}
    return optional("xarray", "xarray").Dataset(
        variables | {name + "_" * (name in variables): v for name, v in outcomes.items()},
        coordinates,
    )
