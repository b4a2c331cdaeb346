import functools
import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core


def _plain(value: object) -> Any:
    """A model's description as JSON, which is also YAML."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, str | bool):
        return value
    if hasattr(value, "free_symbols"):
        from ._sympy import to_text

        return to_text(value)
    if isinstance(value, numbers.Real):
        return repr(float(value))
    raise TypeError(
        f"a model holds strings, numbers and SymPy expressions, not {type(value).__name__}"
    )


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> _core.Model:
    return _core.Model.from_yaml(text, "model")


@functools.lru_cache(maxsize=16)
def _read(file: str, content: bytes) -> _core.Model:
    return _core.Model(file)


class Model:
    """Equations, from a model file or from a dict with the same sections.

    Expressions are strings or SymPy expressions, in which `t` is time.
    """

    def __init__(self, source: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        if isinstance(source, Mapping):
            self._core = _parsed(json.dumps(_plain(source), ensure_ascii=False, indent=1))
        elif not isinstance(source, str | os.PathLike):
            raise TypeError(
                f"a model is a file or a dict, not {type(source).__name__}; a Python function cannot be compiled"
            )
        elif os.path.isfile(source) and os.path.getsize(source) < 1 << 20:
            # The same object for the same text lets `solve` keep its solver.
            with open(source, "rb") as file:
                self._core = _read(os.fspath(source), file.read())
        else:
            self._core = _core.Model(os.fspath(source))

    @property
    def states(self) -> list[str]:
        return self._core.states

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter, in order, with its default."""
        return dict(zip(self._core.parameters, self._core.defaults, strict=True))

    @property
    def events(self) -> list[str]:
        return self._core.events

    def __repr__(self) -> str:
        return f"<Model with states {self.states} and parameters {self._core.parameters}>"


def by_name(values: Mapping[Any, Any]) -> dict[str, Any]:
    """Keys may be SymPy symbols."""
    return {_plain(key): value for key, value in values.items()}
