"""Makes a model of Python functions, and checks it against real calls of them."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._arguments import Array
from ._branches import Paths, Restart, Sites
from ._built import Built, from_description
from ._shadows import Shadows
from ._traced import Place, Tape, Traced, described, is_traced, text_of
from ._traced_arrays import objects, where, wrapped

# call(shadow, t, y, p) returns the derivatives, and then the values of any events' functions. It
# passes all that is the user's through `shadow`.
Call = Callable[[Callable[[Any], Any], Any, Any, Sequence[Any]], Sequence[Any]]

# Of the size of an equation's terms. A real call may sum them in another order, or solve a linear
# system in another way.
_AGREEMENT = 1e-7
# By how many e-foldings the states of a probe differ from the first.
_SPREADS = (0, 0.01, 0.1, 0.3, 1, 3, 0.03, 0.3, 1, 2, 0.5, 0.1, 1, 0.5, 2, 0.2)
_PROBES_OF_ONE_SIGN = 12


class Start(NamedTuple):
    """One system, around which a trace is checked."""

    t_span: tuple[float, float]
    state: Array
    parameters: Array


class Job(NamedTuple):
    function: Any  # For messages.
    call: Call
    states: list[str]
    parameters: list[str]
    starts: list[Start]
    # Makes the model's `events` and further `parameters`, from the names of the events' functions.
    sections: Callable[[list[str]], Mapping[str, Any]] = lambda _: {}


def flat(result: Any) -> list[Any]:
    """What a function has returned, as one row of numbers."""
    if isinstance(result, list | tuple):
        return [number for item in result for number in flat(item)]
    return list(objects(result).flat)


def _place_of(function: Any) -> Place:
    for inner in (
        function,
        getattr(function, "func", None),
        type(function).__call__,
    ):
        if code := getattr(inner, "__code__", None):
            return code.co_filename, code.co_firstlineno
    return "", 0


def _run_twice(job: Job, tape: Tape, sites: Sites) -> tuple[list[Any], list[Any]]:
    """The second run sees whatever the first has left behind."""
    paths = tape.paths = Paths(tape, sites)
    shadows = Shadows(paths)
    t, leaves = Traced(tape, "t"), [Traced(tape, name) for name in job.states + job.parameters]

    def once() -> list[Any]:
        y = wrapped(objects(leaves[: len(job.states)]))
        return list(job.call(shadows, t, y, leaves[len(job.states) :]))

    def run() -> list[Any]:
        paths.raises = False
        return [where(paths.raises, np.nan, x) for x in paths.run(None, once)]

    return run(), run()


def _first_difference(a: Any, b: Any, otherwise: Place) -> Place:
    while type(a) is Traced and type(b) is Traced:
        otherwise = b.place if b.place[1] else otherwise
        pairs = [(x, y) for x, y in zip(a.operands, b.operands, strict=False) if x is not y]
        a, b = pairs[0] if pairs else (None, None)
    return otherwise


def _record(job: Job) -> tuple[Tape, list[Any]]:
    prefix, sites = "_", Sites()
    while any(name.startswith(prefix) for name in job.states + job.parameters):
        prefix += "_"
    while True:
        tape = Tape(prefix)
        try:
            with np.errstate(all="ignore"):
                first, second = _run_twice(job, tape, sites)
        except Restart:
            continue
        except Exception as error:
            # A fault of the function's own is best told as it is.
            (t, _), state, parameters = job.starts[0]
            _real_values(job, t, state, parameters)
            kind = ValueError if isinstance(error, ValueError) and not tape.refusal else TypeError
            raise kind(tape.note_failure(error)) from None
        if tape.refusal:
            raise TypeError(tape.refusal)
        for a, b in zip(first, second, strict=True):
            if text_of(a) != text_of(b):
                cause = (
                    "this gives another value in each call, as a random number does, or something "
                    "that is kept from the last call; the derivatives must follow from the arguments"
                )
                raise TypeError(described(_first_difference(a, b, _place_of(job.function)), cause))
        return tape, first


def _real_values(job: Job, t: float, state: Array, parameters: Array) -> list[Any]:
    with np.errstate(all="ignore"):
        return list(job.call(lambda value: value, np.float64(t), state.copy(), list(parameters)))


def _probes(starts: list[Start]) -> Iterator[tuple[float, Array, Array]]:
    random = np.random.default_rng(0)
    for k, spread in enumerate(_SPREADS):
        (first, last), state, parameters = starts[k % len(starts)]
        share = 0 if k == 0 else 1 if k == 1 else random.uniform() ** (1 + k % 3)
        unit = np.abs(state).max(initial=0) or 1
        sizes = np.where(state == 0, spread * unit * random.uniform(size=len(state)), state)
        signs = 1 if k < _PROBES_OF_ONE_SIGN else random.choice([-1, -1, 1], len(state))
        t = first + share * (last - first if np.isfinite(last) else 10)
        yield t, signs * sizes * np.exp(spread * random.normal(size=len(state))), parameters


def _check(job: Job, built: Built, values: list[Any]) -> None:
    n, count = len(job.states), len(values)
    for t, state, parameters in _probes(job.starts):
        real = None
        with contextlib.suppress(Exception):  # A probe may lie where the function is not defined.
            real = np.array(_real_values(job, t, state, parameters), float)
        if real is None:
            continue
        padded = (
            np.pad(state, (0, len(built.states) - n)),
            np.pad(parameters, (0, len(built.parameters) - len(parameters))),
        )
        found, sizes = built.core.probe(t, *padded).reshape(2, -1)[
            :, np.r_[:n, len(built.states) : len(built.states) + count - n]
        ]
        with np.errstate(invalid="ignore"):
            differs = np.isfinite(real) & ~(abs(found - real) <= _AGREEMENT * sizes + 1e-290)
        if differs.any() or not np.isfinite(sizes[np.isfinite(real)]).all():
            k = int(np.argmax(differs | (np.isfinite(real) & np.isinf(sizes))))
            cause = (
                f"the trace of this function differs from a real call: at t = {t:.6g} and y = "
                f"{np.array2string(state, precision=6, threshold=8)}, its value {k} is {found[k]:.9g} and "
                f"not {real[k]:.9g}. Tracing cannot follow `except`, a test of a type, or what is "
                "kept from call to call"
            )
            place = (
                values[k].place
                if is_traced(values[k]) and values[k].place[1]
                else _place_of(job.function)
            )
            raise TypeError(described(place, cause))


def trace(job: Job, with_defaults: bool = False) -> Built:
    """Unless it has the first start as its defaults, the same function gives the same model."""
    tape, values = _record(job)
    needed, pending = set(), [value for value in values if type(value) is Traced]
    while pending:
        value = pending.pop()
        if value.name not in needed:
            needed.add(value.name)
            pending += value.operands
    used = {formula: value for formula, value in tape.values.items() if value.name in needed}
    n, (_, state, parameters) = len(job.states), job.starts[0]
    texts = [text_of(value) for value in values]
    more = job.sections(texts[n:])

    def defaults(names: list[str], numbers: Array) -> dict[str, float]:
        return dict(zip(names, np.nan_to_num(numbers) * with_defaults + 0.0, strict=True))

    built = from_description(
        {
            "parameters": defaults(job.parameters, parameters) | more.get("parameters", {}),
            "series": tape.series,
            "states": defaults(job.states, state),
            "define": {value.name: formula for formula, value in used.items()},
            "equations": dict(zip(job.states, texts, strict=False)),
            "events": more.get("events", {}),
        },
        {value.name: value.place for value in used.values()},
    )
    _check(job, built, values)
    return built
