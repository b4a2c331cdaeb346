"""A model as the library holds it, with all that is needed to build it again elsewhere."""

import functools
import json
import numbers
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core

# Whether it is a file; its path or its text; and the bytes of the files that were read.
Source = tuple[bool, str, dict[str, bytes]]
# The name of one of the core's methods that derive a model, and its arguments.
Step = tuple[Any, ...]


def plain(value: object) -> Any:
    """A model's description as JSON, which is also YAML."""
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if hasattr(value, "free_symbols"):
        from ._sympy import to_text

        return to_text(value)
    if isinstance(value, numbers.Real):
        return repr(float(value))
    raise TypeError(
        f"a model holds strings, numbers and SymPy expressions, not {type(value).__name__}"
    )


class Built:
    """It keeps the core's names, since fetching those would be most of a small call."""

    def __init__(
        self,
        core: _core.Model,
        source: Source,
        steps: tuple[Step, ...],
        places: Mapping[str, tuple[str, int]],
    ) -> None:
        self.core, self._source, self._steps = core, source, steps
        self.places = places  # For a traced function: the user's line of each definition.
        self.states, self.parameters, self.inputs = core.states, core.parameters, core.inputs
        self.order, self.shown = core.order, core.shown
        self._derived: dict[Step, Built] = {}

    @functools.cached_property
    def unused(self) -> frozenset[str]:
        return frozenset(self.core.unused)

    @functools.cached_property
    def outputs(self) -> list[str]:
        return [name for name in self.core.outputs if name not in self.places]

    def derived(self, *step: Any) -> "Built":
        if step not in self._derived:
            if len(self._derived) >= 16:
                self._derived.clear()
            core = getattr(self.core, step[0])(*step[1:])
            self._derived[step] = Built(core, self._source, (*self._steps, step), self.places)
        return self._derived[step]

    def in_users_words(self, message: str) -> str:
        def line(match: re.Match[str]) -> str:
            return (
                "line {1} of {0}".format(*self.places[match[1]])
                if match[1] in self.places
                else match[0]
            )

        return re.sub(r"the definition of '(\w+)'", line, message)

    def __reduce__(self) -> tuple[Any, ...]:
        is_file, text, copies = self._source
        return rebuilt, (
            is_file,
            text,
            tuple(copies.items()),
            self._steps,
            tuple(self.places.items()),
        )


@functools.lru_cache(maxsize=16)
def rebuilt(is_file: bool, text: str, copies: Any, steps: tuple[Step, ...], places: Any) -> Built:
    """Pickles name this function. It keeps its results, so that a worker builds each solver once."""
    core, files = _core.Model.read(is_file, text, dict(copies))
    built = Built(core, (is_file, text, files), (), dict(places))
    for step in steps:
        built = built.derived(*step)
    return built


def _names_files(content: bytes) -> bool:
    """Then the same text need not be the same model, since those could have changed."""
    return re.search(rb"\bfile\W?\s*:|externalModelDefinition", content) is not None


def from_description(
    description: Mapping[Any, Any], places: Mapping[str, tuple[str, int]] | None = None
) -> Built:
    text = json.dumps(plain(description), ensure_ascii=False, indent=1)
    build = rebuilt.__wrapped__ if _names_files(text.encode()) else rebuilt
    return build(False, text, (), (), tuple((places or {}).items()))


def from_file(path: str) -> Built:
    if os.path.isfile(path) and os.path.getsize(path) < 1 << 24:
        with open(path, "rb") as file:
            content = file.read()
        if not _names_files(content):
            return rebuilt(True, path, ((path, content),), (), ())
    return rebuilt.__wrapped__(True, path, (), (), ())
