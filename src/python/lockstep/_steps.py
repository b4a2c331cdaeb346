"""The steps that the systems of a call took."""

from typing import Any

import numpy as np

from ._arguments import Array
from ._ensemble import Runs

_BEGIN, _END, _LENGTH, _STATE = range(4)
_DEGREE = 4


class Steps:
    def __init__(self, log: Array, counts: Array, runs: Runs, with_interpolants: bool) -> None:
        self._last, self._starts = runs.states, runs.starts
        self._n = n = runs.states.shape[1]
        self._records = log.reshape(-1, _STATE + n * (1 + _DEGREE * with_interpolants))
        self._bounds = np.concatenate([[0], np.cumsum(counts)]).astype(int)

    def _of(self, system: int) -> Array:
        return self._records[self._bounds[system] : self._bounds[system + 1]]

    def ends(self, system: int) -> tuple[Array, Array]:
        """The times of the start and of the end of each step, and a row of states for each."""
        records = self._of(system)
        times = np.concatenate([self._starts[system : system + 1], records[:, _END]])
        return times, np.concatenate(
            [records[:, _STATE : _STATE + self._n], self._last[system : system + 1]]
        )

    def _within(self, records: Array, times: Array) -> Array:
        theta = ((times - records[:, _BEGIN]) / records[:, _LENGTH])[:, None]
        total: Any = 0
        for vector in (
            records[:, _STATE:].reshape(len(times), 1 + _DEGREE, self._n).swapaxes(0, 1)[::-1]
        ):
            total = total * theta + vector
        return np.asarray(total)

    def at(self, system: int, times: Array) -> Array:
        """A row of states for each time. Beyond its ends the nearest step is extrapolated."""
        records = self._of(system)
        if len(records) == 0:
            return np.tile(self._last[system], (len(times), 1))
        sign = np.sign(records[0, _LENGTH])
        return self._within(
            records[np.searchsorted(sign * records[1:, _BEGIN], sign * times, "right")], times
        )

    def sampled(self, system: int, count: int) -> tuple[Array, Array]:
        """So many points of each step, with both of its ends, so that a jump shows as one."""
        records = self._of(system)
        if len(records) == 0:
            return self.ends(system)
        times = np.linspace(records[:, _BEGIN], records[:, _END], count, axis=1).ravel()
        return times, self._within(records.repeat(count, 0), times)
