import copy
import functools
import json
import numbers
import os
import re
import warnings
from collections.abc import Iterable, Mapping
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
def _read(file: str | None, content: bytes) -> _core.Model:
    return _core.Model(file) if file else _core.Model.from_yaml(content.decode(), "model")


def _kept(file: str | None, content: bytes) -> _core.Model:
    """The same object for the same text lets `solve` keep its solver, unless the text may name
    other files, which could have changed."""
    names_files = re.search(rb"\bfile\W?\s*:|externalModelDefinition", content)
    return (_read.__wrapped__ if names_files else _read)(file, content)


@functools.lru_cache(maxsize=16)
def _with_sensitivities(model: _core.Model, names: tuple[str, ...]) -> _core.Model:
    return model.with_sensitivities(names)


class Model:
    """Equations, from a model file, from SBML, or from a dict with the same sections.

    Expressions are strings or SymPy expressions, in which `t` is time.
    """

    def __init__(self, source: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        if isinstance(source, Mapping):
            text = json.dumps(_plain(source), ensure_ascii=False, indent=1)
            self._core = _kept(None, text.encode())
        elif not isinstance(source, str | os.PathLike):
            raise TypeError(
                f"a model is a file or a dict, not {type(source).__name__}; give a Python function to solve"
            )
        elif os.path.isfile(source) and os.path.getsize(source) < 1 << 24:
            with open(source, "rb") as file:
                self._core = _kept(os.fspath(source), file.read())
        else:
            self._core = _core.Model(os.fspath(source))
        if self._core.warnings:
            warnings.warn("\n".join(self._core.warnings), stacklevel=2)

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

    def with_sensitivities(self, names: str | Iterable[Any]) -> "Model":
        """The same model with more states: for each name in turn, each state's derivative by that
        parameter or initial value, called "dSTATE/dNAME"."""
        listed = names.split(",") if isinstance(names, str) else map(_plain, names)
        model = copy.copy(self)
        model._core = _with_sensitivities(self._core, tuple(name.strip() for name in listed))
        return model

    def __repr__(self) -> str:
        return f"<Model with states {self.states} and parameters {self._core.parameters}>"


def by_name(values: Mapping[Any, Any]) -> dict[str, Any]:
    """Keys may be SymPy symbols."""
    return {_plain(key): value for key, value in values.items()}
