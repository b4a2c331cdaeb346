"""The result of `solve_ivp`, in SciPy's form."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arguments import Array, floats
from ._ensemble import Runs
from ._outcomes import Outcomes, in_pythons_words
from ._steps import Steps

_MESSAGES = (
    "The solver successfully reached the end of the integration interval.",
    "A termination event occurred.",
)


class OdeResult(dict[str, Any]):
    """A dict whose entries are also attributes: `t`, `y`, `sol`, `t_events`, `y_events`, `nfev`,
    `njev`, `nlu`, `status`, `message` and `success`.

    In an ensemble, a system with fewer steps than the others repeats its last point, and one with
    fewer events, or that did not reach a time of `t_eval`, has NaN there.
    """

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, precision=6):
            return "\n".join(
                f"{name:>8}: " + str(value).replace("\n", "\n" + " " * 10)
                for name, value in self.items()
            )


def _users_states(rows: Array, n: int, is_complex: bool) -> Any:
    return rows[..., :n] + 1j * rows[..., n : 2 * n] if is_complex else rows[..., :n]


class OdeSolution:
    """Called with a time or a row of times, it gives the states there."""

    def __init__(
        self, steps: Steps, shape: tuple[int, ...], ends: Array, n: int, is_complex: bool
    ) -> None:
        self._steps, self._shape, self._form = steps, shape, (n, is_complex)
        self.ts, self.t_min, self.t_max = ends, ends.min(-1), ends.max(-1)

    def __call__(self, t: Any) -> Any:
        times = floats(t, "t")
        rows = np.array(
            [self._steps.at(i, times.ravel()) for i in range(int(np.prod(self._shape)))]
        )
        states = _users_states(rows, *self._form).swapaxes(-1, -2)
        return states.reshape(*self._shape, self._form[0], *times.shape)


def _padded(rows: Sequence[Array], shape: tuple[int, ...], repeats: bool) -> Array:
    table = np.full(
        (len(rows), max(map(len, rows), default=0), *(rows[0].shape[1:] if rows else ())), np.nan
    )
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
        if repeats:
            target[len(row) :] = row[-1]
    return table.reshape(*shape, *table.shape[1:])


def result_of(
    outcomes: Outcomes,
    runs: Runs,
    times: Array | None,
    steps: Steps | None,
    dense_output: bool,
    log: Array,
    events: Sequence[Any] | None,
    n: int,
    is_complex: bool,
    failure: str,
) -> OdeResult:
    shape, (count, width) = outcomes.shape, runs.states.shape
    sol = None
    if steps is not None:
        ends = [steps.ends(i) for i in range(count)]
        t, rows = (_padded([end[k] for end in ends], shape, True) for k in range(2))
        sol = OdeSolution(steps, shape, t, n, is_complex) if dense_output else None
    if times is not None:
        t, rows = (
            times.copy(),
            runs.saved[:, np.searchsorted(runs.save_times, times)].reshape(
                *shape, len(times), width
            ),
        )
        if not shape:
            t, rows = (values[~np.isnan(rows[:, 0])] for values in (t, rows))

    records = log.reshape(-1, width + 2)
    systems = np.arange(count).repeat(outcomes._records["events"].ravel())
    stopped = np.zeros(count, bool)
    t_events, y_events = [], []
    for k, event in enumerate(events or ()):
        counts = np.bincount(systems[records[:, 1] == k], minlength=count)
        fired = _padded(np.split(records[records[:, 1] == k], np.cumsum(counts)[:-1]), shape, False)
        t_events.append(fired[..., 0])
        y_events.append(_users_states(fired[..., 2:], n, is_complex))
        stopped |= counts >= (getattr(event, "terminal", 0) or np.inf)
    status = np.where(outcomes.failed, -1, stopped.reshape(shape))
    counters = outcomes.counters
    numbers = {
        "nfev": counters["evaluations"],
        "njev": counters["jacobians"],
        "nlu": counters["factorizations"],
        "status": status,
        "success": status >= 0,
    }
    return OdeResult(
        message=in_pythons_words(failure) or _MESSAGES[bool(stopped.any())],
        **{name: value if shape else value.item() for name, value in numbers.items()},
        t=t,
        y=_users_states(rows, n, is_complex).swapaxes(-1, -2),
        sol=sol,
        t_events=None if events is None else t_events,
        y_events=None if events is None else y_events,
    )
