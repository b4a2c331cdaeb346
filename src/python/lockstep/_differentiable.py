"""What lockstep.jax and lockstep.torch share: `solve` as a function of one array, and its transpose."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._arguments import Array
from ._ensemble import NO_VALUES, ensemble_of, input_numbers, named_values, span_of
from ._gradient import by_inputs, run_adjoint
from ._solution import Solution


class Differentiable:
    """`leaves` are the parameters and initial values as they were given. The functions take them
    broadcast and stacked along a last axis, with the span likewise, and any times."""

    def __init__(
        self,
        model: Any,
        t_span: Any,
        y0: Any,
        parameters: Any,
        steady: bool,
        options: Mapping[str, Any],
        as_array: Callable[[Any], Any],
    ) -> None:
        for name in ("records", "sensitivity"):
            if options.get(name) is not None:
                raise ValueError(f"{name} is not supported in a differentiable solve")
        self.span = [as_array(end) for end in span_of(t_span, steady)]
        self.leaves: list[Any] = []

        def numbered(values: Any, splits_tuple: bool) -> Any:
            """The same form, with each leaf's number in its place."""
            if values is None:
                return None
            if isinstance(values, Mapping):
                self.leaves += map(as_array, values.values())
                return dict(
                    zip(
                        values, range(len(self.leaves) - len(values), len(self.leaves)), strict=True
                    )
                )
            is_split = splits_tuple and isinstance(values, tuple)
            array = values if is_split else as_array(values)
            array = array if is_split or array.ndim else array[None]
            entries = (
                list(map(as_array, array))
                if is_split
                else [array[..., k] for k in range(array.shape[-1])]
            )
            self.leaves += entries
            return np.arange(len(self.leaves) - len(entries), len(self.leaves))

        is_traced = callable(model) or getattr(model, "_is_traced", False)
        self._model, initial, given = named_values(
            model, numbered(y0, is_traced), numbered(parameters, True)
        )
        self._initial, self._given = (
            {name: int(k) for name, k in names.items()} for names in (initial, given)
        )
        self._by_position = parameters is not None and not isinstance(parameters, Mapping)
        self._steady, self._options = steady, options
        built = None if self._model._function else self._model._built
        self.states = (
            len(initial)
            if built is None
            else len([n for n in built.states[: built.order] if n in built.shown])
        )

    def _solution(self, values: Any, span: Any, times: Any, shape: tuple[int, ...]) -> Solution:
        values, span = (
            np.broadcast_to(np.asarray(x, float), (*shape, x.shape[-1])) for x in (values, span)
        )
        initial, given = (
            {name: values[..., k] for name, k in names.items()}
            for names in (self._initial, self._given)
        )
        times = None if times is None else np.array(times, float)
        times = times.reshape(-1) if times is not None and times.size == times.shape[-1] else times
        parameters = tuple(given.values()) if self._by_position else given
        ensemble = ensemble_of(self._model, (span[..., 0], span[..., 1]), initial, parameters, {})
        return Solution(ensemble, times, None, self._steady, self._options)

    @staticmethod
    def _shape(*arrays: Any) -> tuple[int, ...]:
        return np.broadcast_shapes(*(array.shape[:-1] for array in arrays if array is not None))

    def forward(self, values: Any, span: Any, times: Any) -> Array:
        solution = self._solution(values, span, times, self._shape(values, span, times))
        solution._run()
        y = np.array(solution.y)
        y[solution.failed] = np.nan
        return y

    def backward(self, values: Any, span: Any, times: Any, weights: Any) -> Array:
        weights = np.asarray(weights, float)
        weights = weights[..., None, :] if times is None else weights.swapaxes(-1, -2)
        shape = self._shape(values, span, times, weights[..., 0, :])
        solution = self._solution(values, span, times, shape)
        ensemble, saved = solution._ensemble, solution._times
        built = ensemble.built
        start = ensemble.start(built)
        by_states = np.zeros((*shape, weights.shape[-2], len(built.states)))
        by_states[..., : self.states] = weights
        if self._steady:
            solution._run()
            start[3][:] = np.where(solution.failed, np.nan, solution.t_final).ravel()
        if saved is None:
            terms = (
                NO_VALUES,
                NO_VALUES,
                by_states,
                solution._runs.states if self._steady else NO_VALUES,
            )
        else:
            own = np.broadcast_to(saved, (*shape, saved.shape[-1])) if saved.ndim > 1 else saved
            terms = own, by_states, NO_VALUES, NO_VALUES
        slopes = by_inputs(ensemble, start, run_adjoint(built, start, *terms, self._options)[0])
        # A failed system that the loss leaves out must not spoil the gradient of what all share.
        slopes[~by_states.reshape(ensemble.count, -1).any(1)] = 0
        gradient = np.empty((ensemble.count, len(self.leaves)))
        gradient[:, [*self._given.values(), *self._initial.values()]] = slopes[
            :, input_numbers(built, ensemble.given, ensemble.initial)
        ]
        return gradient.reshape(*shape, len(self.leaves))
