import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arguments import Array

_FIELDS = [name.strip() for name in _core.counters.split(",")]
_COUNTERS = [name for name in _FIELDS if name != "events"]
_RECORD = np.dtype([("t", "f8"), *((name, "i4") for name in ("status", *_FIELDS))])
_STATUS_NAMES = np.array(_core.status_names())
_UNTOUCHED = np.zeros(1, _RECORD)
_UNTOUCHED["t"], _UNTOUCHED["status"] = np.nan, _core.status_names().index("skipped")


class FailureWarning(RuntimeWarning):
    """Some systems failed. Each keeps its last good state, and its status says why."""


class AccuracyWarning(RuntimeWarning):
    """Some systems did not fail, but something about their results is doubtful."""


def in_pythons_words(message: str) -> str:
    return message.replace("max-steps", "max_steps")


def new_records(count: int) -> NDArray[np.void]:
    """Each is `skipped`, with t = NaN, until a call reaches it."""
    return _UNTOUCHED.repeat(count)


class Outcomes:
    """What became of each system. Every array has the shape of the ensemble."""

    def __init__(
        self, records: NDArray[np.void], solver: "_core.Reactor | _core.Solver | _core.Adjoint"
    ) -> None:
        self._records = records
        self.backend = solver.backend
        self.method = solver.method

    @property
    def shape(self) -> tuple[int, ...]:
        return self._records.shape

    @property
    def status(self) -> NDArray[np.str_]:
        """'ok', 'skipped', 'bad-input', 'non-finite', 'step-too-small' and so on."""
        return np.asarray(_STATUS_NAMES[self._records["status"]])

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.asarray(self._records["status"] > 1)

    @property
    def success(self) -> bool:
        """Whether no system failed."""
        return not self.failed.any()

    @property
    def t_final(self) -> Array:
        """The time that each system reached."""
        return self._records["t"]

    @property
    def steps(self) -> NDArray[np.int32]:
        """Accepted steps."""
        return self._records["steps"]

    @property
    def counters(self) -> dict[str, NDArray[np.int32]]:
        """Steps, rejected steps, evaluations, Jacobians, factorizations and iterations."""
        return {name: self._records[name] for name in _COUNTERS}

    def _columns(self) -> dict[str, Any]:
        return {
            "system": np.arange(self._records.size),
            "status": self.status.ravel(),
            "t": self.t_final.ravel(),
            "steps": self.steps.ravel(),
        }

    def _tally(self) -> str:
        counts = np.bincount(self._records["status"].ravel())
        return ", ".join(
            f"{count} {_STATUS_NAMES[code]}" for code, count in enumerate(counts) if count
        )

    def _warn(
        self, remarks: _core.Remarks, stacklevel: int = 3, reword: Callable[[str], str] = str
    ) -> None:
        if remarks.failures:
            first = np.argwhere(np.atleast_1d(self.failed))[0].tolist()
            head = f"{self.failed.sum()} of {self._records.size} systems failed ({self._tally()}); the first is at {first}"
            warnings.warn(
                in_pythons_words(reword("\n".join([head, *remarks.failures]))),
                FailureWarning,
                stacklevel,
            )
        if remarks.warnings:
            warnings.warn(
                in_pythons_words("\n".join(remarks.warnings)), AccuracyWarning, stacklevel
            )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape}: {self._tally()}; {self.method} on {self.backend}>"


@contextlib.contextmanager
def recorded(outcomes: Outcomes) -> Iterator[NDArray[np.uint8]]:
    """The bytes for a call in place to fill. If Ctrl-C cuts it short, the exception's `outcomes`
    tells which systems were advanced."""
    try:
        yield outcomes._records.reshape(-1).view(np.uint8)
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["outcomes"] = outcomes
        raise
