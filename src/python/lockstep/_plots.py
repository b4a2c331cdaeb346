"""The figure of a solution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._arguments import Array, optional
from ._datasets import along, axes_of
from ._ensemble import NO_VALUES, Runs, kept, points
from ._outcomes import new_records
from ._solution import Solution, evaluate
from ._steps import Steps

_MOST_CURVES = 12
_POINTS_IN_A_STEP = 8


def _labels(varied: dict[str, Array], count: int) -> list[str]:
    columns = {name: values.ravel() for name, values in list(varied.items())[:3]}
    return [
        ", ".join(f"{name} = {values[k]:.4g}" for name, values in columns.items())
        for k in range(count)
    ]


def _path(solution: Solution) -> tuple[Array, Callable[[str], Array]]:
    """Runs a single system again, to get the way that it went."""
    built = solution._built.derived("with_step_log")
    y, p, starts, _ = solution._ensemble.start(built)
    runs = Runs(
        y,
        p,
        starts,
        solution.t_final.reshape(1).copy(),
        NO_VALUES,
        NO_VALUES,
        new_records(1).view(np.uint8),
    )
    solver = kept(_core.Solver, built, 1, solution._options)
    _, _, log, counts = solver.solve_with_steps(runs, True, None)
    steps = Steps(log, counts, runs, True)
    times, states = steps.sampled(0, _POINTS_IN_A_STEP)
    return times, lambda name: evaluate(built, name, points(times, states, p, np.zeros(len(times))))


def _final_values(solution: Solution, axis: Any, values: Array) -> tuple[str, Array]:
    """Against the name with the most values; with a second name, a curve for each value of that."""
    varied = solution._varied()
    single = {name: axes for name, v in varied.items() if len(axes := axes_of(v)) == 1}
    if len(solution.shape) < 2 or len(set(single.values())) < 2:
        label, x = next(iter(varied.items()), ("system", np.arange(values.size, dtype=float)))
        axis.plot(x.ravel(), values.ravel(), ".")
        return label, x.ravel()
    label = max(single, key=lambda name: solution.shape[single[name][0]])
    (across,) = single[label]
    x = along(varied[label], (across,))
    curves = np.moveaxis(values, across, -1).reshape(-1, len(x))
    others = {
        name: np.asarray(v.take(0, across))
        for name, v in varied.items()
        if across not in axes_of(v)
    }
    every = -(-len(curves) // _MOST_CURVES)
    for k, (curve, text) in enumerate(zip(curves, _labels(others, len(curves)), strict=True)):
        color = (
            {}
            if every == 1
            else {"color": optional("matplotlib", "plot").colormaps["viridis"](k / len(curves))}
        )
        axis.plot(x, curve, label=text if k % every == 0 else None, **color)
    return label, x


def _trajectories(solution: Solution, axis: Any, values: Array) -> None:
    times = solution.t
    values = values.reshape(-1, times.shape[-1])
    if len(values) <= _MOST_CURVES or times.ndim > 1:
        lines = axis.plot(times.reshape(-1, times.shape[-1]).T, values.T)
        for line, text in zip(lines, _labels(solution._varied(), len(values)), strict=True):
            line.set_label(text if text and len(values) <= _MOST_CURVES else None)
    else:
        axis.fill_between(times, np.nanmin(values, 0), np.nanmax(values, 0), alpha=0.3)
        axis.plot(times, np.nanmean(values, 0))


def figure_of(solution: Solution, names: list[str]) -> Any:
    figure, axes = optional("matplotlib.pyplot", "plot").subplots(
        len(names),
        sharex=True,
        squeeze=False,
        layout="constrained",
        figsize=(6.4, 1 + 1.8 * len(names)),
    )
    label, x = "t", solution.t
    path = None
    if solution._times is None and solution.t.size == 1:
        x, path = _path(solution)
    for name, (axis,) in zip(names, axes, strict=True):
        if path is not None:
            axis.plot(x, path(name))
        elif solution._times is None:
            label, x = _final_values(solution, axis, solution[name])
        else:
            _trajectories(solution, axis, solution[name])
        axis.set_ylabel(name)
    axis.set_xlabel(label)
    if axes[0, 0].get_legend_handles_labels()[1]:
        axes[0, 0].legend(fontsize="small")
    # A path has many short steps at its start, even where nothing happens there.
    shown = x[x > 0] if path is not None and x.min() >= 0 else x
    share, span = (0.2, 50) if path is None else (0.5, 300)
    if shown.size and shown.min() > 0 and shown.max() > span * np.quantile(shown, share):
        axis.set_xscale("log")
    return figure
