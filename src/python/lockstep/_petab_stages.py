"""The simulations of a PEtab problem. A *stage* is one batch: a period of each of some experiments,
at every point."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arguments import Array
from ._built import Built
from ._ensemble import NO_VALUES, Runs, kept
from ._gradient import run_adjoint
from ._outcomes import Outcomes, new_records
from ._petab_formulas import Formula, OfParameters


class Leg(NamedTuple):
    """One period of one experiment. Its inputs are first those that follow from the parameters
    alone, and then those that need the end of the leg before."""

    start: float
    end: float  # Infinite if it runs to a steady state.
    times: list[float]
    inputs: list[int]
    fixed: OfParameters
    following: list[Formula]
    before: tuple[int, int] | None  # Its stage, and its place there.


class Stage:
    """One run of some legs, for the given rows of parameters."""

    def __init__(
        self, built: Built, legs: Sequence[Leg], count: int, options: Mapping[str, Any]
    ) -> None:
        self.built, self.legs, self.options = built, legs, options
        self.is_steady = bool(np.isinf(legs[0].end))
        n, p, self.shape = len(built.states), len(built.parameters), (len(legs), count)
        self.first, self.parameters = np.empty((*self.shape, n)), np.empty((*self.shape, p))
        self.starts, self.ends = (
            np.repeat([leg[k] for leg in legs], count).astype(float).reshape(self.shape)
            for k in (0, 1)
        )
        # A leg's last place holds the state in which it ends.
        self.width = 1 + max(len(leg.times) for leg in legs)
        self.times = np.full((*self.shape, self.width), np.nan)
        self.given: list[Array] = []

    def begin(self, k: int, values: Array) -> None:
        self.given.append(values)
        self.built.core.start(
            self.legs[k].inputs, values, self.starts[k], self.parameters[k], self.first[k]
        )

    def run(self) -> tuple[Outcomes, _core.Remarks]:
        count, n = self.starts.size, len(self.built.states)
        ascending = np.unique([t for leg in self.legs for t in leg.times]).astype(float)
        last, saved, records = (
            self.first.copy(),
            np.empty((*self.shape, len(ascending), n)),
            new_records(count),
        )
        solver = kept(
            _core.Solver,
            self.built.derived("with_kept_signs") if self.is_steady else self.built,
            count,
            self.options,
        )
        runs = Runs(
            last, self.parameters, self.starts, self.ends, ascending, saved, records.view(np.uint8)
        )
        remarks, _ = solver.solve(runs, self.is_steady, None)
        outcomes = Outcomes(records.reshape(self.shape), solver)
        self.failed = outcomes.failed
        self.states = np.zeros((*self.shape, self.width, n))
        for k, leg in enumerate(self.legs):
            self.states[k, :, : len(leg.times)] = saved[k][:, np.searchsorted(ascending, leg.times)]
            self.times[k, :, : len(leg.times)] = leg.times
        self.states[:, :, -1], self.times[:, :, -1] = last, outcomes.t_final
        self.states[self.failed] = np.nan
        self.by_states = self.by_parameters = NO_VALUES
        return outcomes, remarks

    def _points(self, legs: Any, places: Any) -> Any:
        systems = (
            np.asarray(legs, np.int64) * self.shape[1] + np.arange(self.shape[1])[:, None]
        ).ravel()
        rows = systems * self.width + np.tile(
            np.asarray(places, np.int64) % self.width, self.shape[1]
        )
        return self.times.reshape(-1)[rows], self.states, rows, self.parameters, systems

    def output(self, name: str, legs: Any, places: Any) -> Array:
        """With a row for each point, and a column for each of these places in these legs."""
        return self.built.core.evaluate(name, self._points(legs, places)).reshape(
            self.shape[1], len(legs)
        )

    def weigh(self, name: str, legs: Any, places: Any, weights: Array) -> None:
        if not self.by_states.size:
            self.by_states, self.by_parameters = (
                np.zeros_like(self.states),
                np.zeros_like(self.parameters),
            )
        at, each = self._points(legs, places), np.ascontiguousarray(weights)
        _core.pull_back_output(self.built.core, name, at, each, self.by_states, self.by_parameters)

    def pull_back(self, wanted: tuple[bool, ...]) -> tuple[list[Array], Outcomes, _core.Remarks]:
        """The derivatives of all that has been weighed, by each leg's inputs."""
        built, count = self.built, self.starts.size
        ends = np.where(self.failed, self.starts, self.times[:, :, -1])
        start = self.first.reshape(count, -1), self.parameters, self.starts, ends
        partial, outcomes, remarks = run_adjoint(
            built,
            start,
            self.times[:, :, :-1],
            np.ascontiguousarray(self.by_states[:, :, :-1]),
            np.ascontiguousarray(self.by_states[:, :, -1]),
            np.ascontiguousarray(self.states[:, :, -1]) if self.is_steady else NO_VALUES,
            self.options,
            wanted,
        )
        partial = partial.reshape(*self.shape, -1)
        partial[..., : len(built.parameters)] += self.by_parameters
        slopes = [
            _core.pull_back_start(
                built.core,
                leg.inputs,
                self.given[k],
                self.starts[k],
                self.parameters[k],
                self.first[k],
                partial[k],
            ).reshape(self.shape[1], -1)[:, leg.inputs]
            for k, leg in enumerate(self.legs)
        ]
        return slopes, outcomes, remarks
