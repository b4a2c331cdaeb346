import copy
import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ._arguments import Array, floats
from ._built import Built, from_description, from_file, plain
from ._labels import by_label, is_labelled


class Model:
    """Equations, from a model file, from SBML, from a dict with the same sections, or from a
    Python function as `solve` takes it.

    Expressions are strings or SymPy expressions, in which `t` is time. A function is traced once:
    here if `y0` is given, which with `parameters` then gives the model's names and defaults, and
    else in the first `solve`. What it reads from elsewhere, such as a global, is fixed from then on.

    A model pickles with the text of its files, so it can travel to where they are not.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | Mapping[str, Any] | Callable[..., Any],
        y0: Any = None,
        parameters: Any = None,
    ) -> None:
        self._function: Callable[..., Any] | None = None
        self._traces: dict[Any, Built] = {}
        self._is_traced = callable(source)
        self._last: Built | None = None
        if callable(source):
            self._function = source
            if y0 is not None:
                initial, given = (
                    {name: floats(value, name) for name, value in names_for(values, prefix).items()}
                    for values, prefix in ((y0, "y"), (parameters, "p"))
                )
                self._trace((np.zeros(()), np.full((), np.inf)), initial, given, parameters, True)
                self._function = None
            elif parameters is not None:
                raise TypeError("a function's parameters need y0 with them")
            return
        if y0 is not None or parameters is not None:
            raise TypeError("y0 and parameters are for a function; give others' to solve")
        if not isinstance(source, Mapping | str | os.PathLike):
            raise TypeError(f"a model is a file, a dict or a function, not {type(source).__name__}")
        self._last = (
            from_description(source)
            if isinstance(source, Mapping)
            else from_file(os.fspath(source))
        )
        if self._last.core.warnings:
            warnings.warn("\n".join(self._last.core.warnings), stacklevel=2)

    def _trace(
        self,
        span: Sequence[Array],
        initial: Mapping[str, Array],
        given: Mapping[str, Array],
        as_given: Any,
        with_defaults: bool = False,
    ) -> Built:
        by_name = as_given is None or isinstance(as_given, Mapping) or is_labelled(as_given)
        key = tuple(initial), tuple(given), by_name
        if self._function is not None and key not in self._traces:
            from ._functions import trace_function

            self._traces[key] = trace_function(
                self._function,
                span,
                initial,
                given,
                by_name,
                as_given,
                with_defaults,
            )
        self._last = self._traces[key]
        return self._last

    def __getstate__(self) -> dict[str, Any]:
        """A function that has been traced need not pickle, as a lambda does not."""
        if self._function is not None and self._last is not None:
            try:
                pickle.dumps(self._function)
            except (pickle.PicklingError, AttributeError, TypeError):
                return vars(self) | {"_function": None}
        return vars(self)

    @property
    def _built(self) -> Built:
        if self._last is None:
            raise ValueError("the function has not been traced yet; give Model its y0, or solve it")
        return self._last

    @property
    def states(self) -> list[str]:
        return list(self._built.states)

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter, in order, with its default."""
        return dict(zip(self._built.parameters, self._built.core.defaults, strict=True))

    @property
    def events(self) -> list[str]:
        return self._built.core.events

    def with_sensitivities(self, names: str | Iterable[Any]) -> "Model":
        """The same model with more states: for each name in turn, each state's derivative by that
        parameter or initial value, called "dSTATE/dNAME"."""
        model = copy.copy(self)
        model._last, model._function = with_sensitivities(self._built, names), None
        return model

    def __repr__(self) -> str:
        if self._last is None:
            return f"<Model of {self._function!r}, not yet traced>"
        return f"<Model with states {self.states} and parameters {self._built.parameters}>"


def with_sensitivities(built: Built, names: str | Iterable[Any]) -> Built:
    listed = names.split(",") if isinstance(names, str) else map(plain, names)
    return built.derived("with_sensitivities", tuple(name.strip() for name in listed))


def by_name(values: Any) -> dict[str, Any]:
    """Of a dict, whose keys may be SymPy symbols, or of what has labels."""
    if is_labelled(values):
        return by_label(values)
    return {key if type(key) is str else plain(key): value for key, value in values.items()}


def names_for(values: Any, prefix: str) -> dict[str, Any]:
    """What a function is given, by its own names, or else as y0, y1 ... or p0, p1 ..."""
    if values is None or isinstance(values, Mapping) or is_labelled(values):
        return {} if values is None else by_name(values)
    return {f"{prefix}{k}": value for k, value in enumerate(along_last_axis(values, prefix))}


def along_last_axis(values: Any, what: str, splits_tuple: bool = True) -> list[Any]:
    """The entries of a tuple, or those along an array's last axis."""
    if splits_tuple and isinstance(values, tuple):
        return list(values)
    if hasattr(values, "iloc") and values.ndim == 2:
        return [values.iloc[:, k] for k in range(values.shape[1])]
    array = values if hasattr(values, "dims") else np.atleast_1d(floats(values, what))
    if isinstance(values, list | tuple) and array.ndim > 1 and 1 < len(array) == array.shape[-1]:
        kind = "parameters" if what == "p" else "states"
        warnings.warn(
            f"a list of {len(array)} by {len(array)} values could have a row for each system or for each of the "
            f"{kind}; its last axis is taken to hold the {kind}. To be clear, give a dict or an array",
            stacklevel=5,
        )
    return [array[..., k] for k in range(array.shape[-1])]
