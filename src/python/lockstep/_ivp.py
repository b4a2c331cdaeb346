"""SciPy's `solve_ivp`, for one system or for many."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _core
from ._arguments import Array, floats
from ._ensemble import Ensemble, Runs, kept
from ._functions import check_order, starts_among
from ._ivp_result import OdeResult, result_of
from ._labels import aligned
from ._model import along_last_axis
from ._outcomes import Outcomes, new_records
from ._steps import Steps
from ._tracing import Job, flat, trace
from ._varied import Varied, substituted

# The empty name is that of the default, which suits stiff problems and others.
_METHODS = {
    "RK23": "Bogacki-Shampine-4-2-3", "RK45": "Dormand-Prince-7-4-5", "DOP853": "Fehlberg-13-7-8",
    "Radau": "", "BDF": "", "LSODA": "",
}  # fmt: skip
_NOT_NEEDED = "jac", "jac_sparsity", "lband", "uband"
# SciPy has no such limit, so it is far above that of `solve`.
_MAX_STEPS = 2_000_000
# Stands for an infinite end, before which an event is to stop the run.
_ENDLESS = 1e20


def _options(method: Any, given: Mapping[str, Any], n: int, is_complex: bool) -> dict[str, Any]:
    name = getattr(method, "__name__", method)
    options = {key: value for key, value in given.items() if key not in _NOT_NEEDED}
    options = {"max_steps": _MAX_STEPS, "method": _METHODS.get(name, name) or None} | options
    if options.get("rtol") is not None:
        options["rtol"] = max(float(np.min(options["rtol"])), 100 * np.finfo(float).eps)
    if np.ndim(options.get("atol", 0)) > 0:
        options["atol"] = np.tile(np.broadcast_to(options["atol"], n), 1 + is_complex)
    return options


def _event_sections(events: Sequence[Any], functions: list[str]) -> dict[str, Any]:
    """The events in their order, and then one for each that stops only after some firings."""
    found: dict[str, Any] = {}
    counts, stops = {}, {}
    for k, (event, function) in enumerate(zip(events, functions, strict=True)):
        terminal, direction = getattr(event, "terminal", 0) or 0, getattr(event, "direction", 0)
        if terminal < 0 or int(terminal) != terminal:
            raise ValueError("an event's `terminal` must be a boolean or a positive integer")
        way = "up" if direction > 0 else "down" if direction < 0 else "both"
        found[str(k)] = {"when": function, "direction": way, "stop": bool(terminal == 1)}
        if terminal > 1:
            found[str(k)]["set"] = {f"count{k}": f"count{k} + 1"}
            counts[f"count{k}"] = 0
            stops[f"stop{k}"] = {"if": f"count{k} >= {int(terminal)}", "stop": True}
    return {"events": found | stops, "parameters": counts}


def _initial_values(y0: Any) -> tuple[list[Any], bool]:
    """A complex state is its real parts, and then its imaginary ones."""
    if isinstance(y0, Varied):
        is_complex = np.iscomplexobj(y0.values)
        entries = (
            list(np.moveaxis(y0.values, -1, 0))
            if is_complex
            else along_last_axis(y0.values, "y0", False)
        )
    elif np.ndim(y0) != 1:
        raise ValueError("`y0` must be 1-dimensional; mark what differs between systems with vary")
    else:
        entries = [entry.values if isinstance(entry, Varied) else entry for entry in y0]
        is_complex = any(map(np.iscomplexobj, entries))
    return ([*map(np.real, entries), *map(np.imag, entries)] if is_complex else entries), is_complex


def _times(t_eval: Any, start: Array, end: Array) -> Array:
    times = floats(t_eval, "t_eval")
    if times.ndim != 1:
        raise ValueError("`t_eval` must be 1-dimensional.")
    if not (
        (times >= np.minimum(start, end).min()) & (times <= np.maximum(start, end).max())
    ).all():
        raise ValueError("Values in `t_eval` are not within `t_span`.")
    if (np.diff(times) * np.sign((end - start).flat[0]) <= 0).any() and (end != start).all():
        raise ValueError("Values in `t_eval` are not properly sorted.")
    return times


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Any,
    y0: Any,
    method: Any = None,
    t_eval: Any = None,
    dense_output: bool = False,
    events: Any = None,
    vectorized: bool = False,
    args: Any = None,
    **options: Any,
) -> OdeResult:
    """Takes what `scipy.integrate.solve_ivp` takes, and returns what it returns.

    `fun` and the events are traced, as docs/python.md describes. With `vary` among `args`, `y0` or
    `t_span` it solves an ensemble, and each part of the result has the ensemble's axes in front.

    Args:
        method: one of SciPy's names, or of Lockstep's. The default suits stiff problems and others.
        **options: SciPy's, of which `jac` is not needed, and those of `solve`. The default
            tolerances are an `rtol` of 1e-6 and an `atol` of 1e-12.

    Warns:
        FailureWarning: if a system of an ensemble failed. A single one only has its `status`.
    """
    try:
        args = () if args is None else tuple(args)
    except TypeError:
        raise TypeError(f"`args` must be a tuple, as in args=({args!r},)") from None
    check_order(fun)
    watched = [] if events is None else [events] if callable(events) else list(events)
    marks: dict[int, Varied] = {}
    substituted(args, lambda mark: marks.setdefault(id(mark), mark))
    entries, is_complex = _initial_values(y0)
    if not entries:
        raise ValueError("`y0` is empty")
    n = len(entries) // (1 + is_complex)
    first, last = (end.values if isinstance(end, Varied) else end for end in t_span)
    parameters, states = (
        [f"p{k}" for k in range(len(marks))],
        [f"y{k}" for k in range(len(entries))],
    )
    values = [*(mark.values for mark in marks.values()), *entries, first, last]
    arrays, axes = aligned(
        dict(zip([*parameters, *states, "t_start", "t_end"], values, strict=True))
    )
    given, initial = ({name: arrays[name] for name in names} for names in (parameters, states))
    span = arrays["t_start"], arrays["t_end"]
    times = None if t_eval is None else _times(t_eval, *span)

    def call(shadow: Callable[[Any], Any], t: Any, y: Any, p: Sequence[Any]) -> list[Any]:
        numbers = dict(zip(marks, p, strict=True))
        own = shadow(substituted(args, lambda mark: numbers[id(mark)]))
        y = y[:n] + 1j * y[n:] if is_complex else y
        rates = flat(shadow(fun)(t, y[:, None].copy() if vectorized else y.copy(), *own))
        if len(rates) not in (1, n):
            raise ValueError(f"the function returns {len(rates)} values, but y0 has {n}")
        rates *= n // len(rates)
        rates = [x.real for x in rates] + [x.imag for x in rates] if is_complex else rates
        return rates + [flat(shadow(event)(t, y.copy(), *own))[0] for event in watched]

    starts = starts_among(span, list(initial.values()), list(given.values()))
    job = Job(fun, call, states, parameters, starts, lambda texts: _event_sections(watched, texts))
    built = trace(job)
    for k, mark in enumerate(marks.values()):
        if parameters[k] in built.unused:
            warnings.warn(
                f"the function never uses the entry {str(mark)[:60]} of args", stacklevel=2
            )
    logs_steps = times is None or dense_output
    span = span[0], np.where(np.isinf(span[1]), np.copysign(_ENDLESS, span[1]), span[1])
    ensemble = Ensemble(built, given, initial, span, axes, {}, warns=False)
    built = built.derived("with_step_log") if logs_steps else built
    chosen = _options(method, options, n, is_complex)
    if np.ndim(chosen.get("atol", 0)) > 0:
        chosen["atol"] = np.pad(
            chosen["atol"], (0, len(built.states) - len(states)), constant_values=1
        )
    solver = kept(_core.Solver, built, ensemble.count, chosen)
    ascending, records = np.unique([] if times is None else times), new_records(ensemble.count)
    saved = np.empty((ensemble.count, len(ascending), len(built.states)))
    runs = Runs(*ensemble.start(built), ascending, saved, records.view(np.uint8))
    steps = None
    if logs_steps:
        remarks, log, *logged = solver.solve_with_steps(runs, bool(dense_output), None)
        steps = Steps(logged[0], logged[1], runs, bool(dense_output))
    else:
        remarks, log = solver.solve(runs, False, None)
    outcomes = Outcomes(records.reshape(ensemble.shape), solver)
    if ensemble.shape or not remarks.failures:
        outcomes._warn(remarks, reword=built.in_users_words)
    failure = built.in_users_words("\n".join(remarks.failures))
    return result_of(
        outcomes,
        runs,
        times,
        steps,
        dense_output,
        log,
        None if events is None else watched,
        n,
        is_complex,
        failure,
    )
