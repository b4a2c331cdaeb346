import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from . import _core
from ._arguments import progress_bar, refuse_masked, settings
from ._ensemble import ensemble_of, span_of, times_of
from ._model import Model
from ._outcomes import Outcomes, new_records, recorded
from ._records import Observations, follow
from ._solution import Solution


class Solver:
    """A compiled model that advances the caller's arrays in place, on the host or a GPU.

    It pickles as its model and options, but for a CUDA stream.
    """

    def __init__(self, model: Model, **options: Any) -> None:
        self._model, self._options = model, options
        self._core = _core.Solver(model._built.core, settings(options))

    def __getstate__(self) -> tuple[Model, dict[str, Any]]:
        return self._model, self._options | {"stream": None}

    def __setstate__(self, state: tuple[Model, dict[str, Any]]) -> None:
        Solver.__init__(self, state[0], **state[1])

    def advance(
        self, y: Any, parameters: Any, t_span: tuple[Any, Any], *, progress: bool = False
    ) -> Outcomes:
        """Nothing is copied: `y` is (n, states) and `parameters` (n, parameters), with any strides,
        from NumPy or through DLPack. Each end of `t_span` is a number or an array."""
        outcomes = Outcomes(new_records(len(y)), self._core)
        arrays = {"y": y, "parameters": parameters, "t_start": t_span[0], "t_end": t_span[1]}
        refuse_masked(arrays)
        with progress_bar(progress, len(y)) as report, recorded(outcomes) as out:
            remarks = self._core.advance(arrays, out, report)
        outcomes._warn(remarks)
        return outcomes


_Source = Model | str | os.PathLike[str] | Mapping[Any, Any] | Callable[..., Any]
_Start = ArrayLike | Mapping[Any, ArrayLike] | None


# At run time, typing would keep these, and with them the solvers, beyond the exit.
if TYPE_CHECKING:

    @overload
    def solve(
        model: _Source,
        t_span: tuple[ArrayLike, ArrayLike] | None = None,
        y0: _Start = None,
        parameters: _Start = None,
        *,
        records: None = None,
        **options: Any,
    ) -> Solution: ...
    @overload
    def solve(
        model: _Source,
        *,
        records: object,
        y0: _Start = None,
        parameters: _Start = None,
        **options: Any,
    ) -> Observations: ...


def solve(
    model: _Source,
    t_span: tuple[ArrayLike, ArrayLike] | None = None,
    y0: _Start = None,
    parameters: _Start = None,
    *,
    t_eval: ArrayLike | None = None,
    sensitivity: str | Iterable[Any] | None = None,
    steady: bool = False,
    records: Any = None,
    progress: bool = False,
    **options: Any,
) -> Solution | Observations:
    """Integrates an ensemble, whose shape is that of its arguments broadcast together.

    Args:
        model: a model file or SBML; a dict with a model file's sections; a dict from each state to
            its derivative, as a string or a SymPy expression; or a function `f(t, y, p)`.
        t_span: the start and the end, forward or backward.
        y0: initial values by name, or an array whose last axis holds the states. The model's own
            apply where none is given. Here and for the parameters, the labels of a Series or the
            columns of a DataFrame are names, and values with labels are matched by those.
        parameters: values by name. The model's defaults apply likewise. A function also takes a
            tuple, or an array whose last axis holds them.
        t_eval: times at which to keep the states: one row for all systems, or else along the last
            axis each system's own, where NaN is no time. A list of rows may be ragged.
        sensitivity: the parameters and states to differentiate by; a state means its initial value.
            What a function takes by position is called p0, p1 ... and y0, y1 ...
        steady: in place of `t_span`, run each system from t = 0 to its steady state.
        records: in place of `t_span`, a DataFrame of each subject's doses and times, in NONMEM's
            layout. The subjects are the last axis of the ensemble.
        progress: whether to draw a bar on standard error.
        **options: as on the command line. `atol` may also be a dict, or one for each state.

    Warns:
        FailureWarning: once, if any system failed.
        AccuracyWarning: once, if any result is doubtful.
    """
    result: Solution | Observations
    if records is not None:
        if t_span is not None or t_eval is not None or steady:
            raise ValueError(
                "t_span, t_eval and steady cannot go with records, which give the times"
            )
        result, remarks = follow(model, records, y0, parameters, sensitivity, progress, options)
    else:
        times = None if t_eval is None else times_of(t_eval)
        own = {} if times is None else {"t_eval without its last axis": times.shape[:-1]}
        ensemble = ensemble_of(model, span_of(t_span, steady), y0, parameters, own)
        result = Solution(ensemble, times, sensitivity, steady, options)
        remarks = result._run(progress)
    result._warn(remarks, reword=result._built.in_users_words)
    return result
