"""Follows every way through a piece of code that branches on traced values, and joins the results.

A *region* is a call, a statement or an expression. It is run once for each of its paths, each time
from the same variables, lists and arrays. What the paths leave differently becomes a choice, so the
paths of one region do not multiply those of the next.
"""

import copy
import dis
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping
from types import CellType, FunctionType, SimpleNamespace, TracebackType
from typing import Any

import numpy as np

from ._traced import Tape, Traced, is_library, is_traced, operate
from ._traced_arrays import objects, wrapped

_MOST_PATHS = 1024
_MOST_DECISIONS = 200


class Restart(BaseException):
    """The trace has learnt something about a region, and must begin again."""


class _Unjoinable(Exception):
    pass


class _Unbound:
    def __getattr__(self, name: str) -> Any:
        raise UnboundLocalError("a variable is used before it has been given a value")


_UNBOUND = _Unbound()
_NUMBERS = int, float, complex, np.number, np.bool_


def has_own_attributes(value: Any) -> bool:
    kind = type(value)
    is_users = not is_library(kind.__module__) and not isinstance(value, type)
    return (is_users or kind is SimpleNamespace) and isinstance(getattr(value, "__dict__", 0), dict)


def _choice(condition: Traced, a: Any, b: Any) -> Any:
    """One value that is `a` where the condition holds, and `b` elsewhere."""
    if a is b or b is _UNBOUND:
        return a
    if a is _UNBOUND:
        return b
    if all(is_traced(x) or isinstance(x, _NUMBERS) for x in (a, b)):
        if not is_traced(a) and not is_traced(b) and a == b:
            return a
        result = operate("where", np.where, condition, a, b)
        if all(isinstance(x, bool | np.bool_) for x in (a, b)):
            result.is_truth = True
        whole = [
            x.choices if type(x) is Traced else {int(x)} if isinstance(x, int | np.integer) else ()
            for x in (a, b)
        ]
        if all(whole):
            result.choices = frozenset().union(*whole)
        return result
    if any(isinstance(x, np.ndarray) for x in (a, b)):
        if np.shape(a) != np.shape(b):
            raise _Unjoinable
        join = np.frompyfunc(lambda x, y: _choice(condition, x, y), 2, 1)
        return wrapped(join(objects(a), objects(b)))
    if isinstance(a, list | tuple) and isinstance(b, list | tuple) and len(a) == len(b):
        items = [_choice(condition, x, y) for x, y in zip(a, b, strict=True)]
        return getattr(type(a), "_make", type(a))(items)
    if type(a) is dict and type(b) is dict:
        return {
            key: _choice(condition, a.get(key, _UNBOUND), b.get(key, _UNBOUND)) for key in a | b
        }
    if type(a) is type(b) and isinstance(a, str | range) and a == b:
        return a
    if type(a) is type(b) and has_own_attributes(a) and not hasattr(a, "_value_"):
        joined = copy.copy(a)
        vars(joined).update(_choice(condition, vars(a), vars(b)))
        return joined
    raise _Unjoinable


def _containers(roots: Iterable[Any]) -> list[Any]:
    """All that a path could change in place, as far as it can be found from the roots."""
    found: dict[int, Any] = {}
    pending = list(roots)
    while pending:
        value = pending.pop()
        if is_traced(value) or isinstance(value, _NUMBERS) or id(value) in found:
            continue
        if isinstance(value, np.ndarray):
            found[id(value)] = value
        elif isinstance(value, list | tuple | dict | CellType):
            found[id(value)] = value
            contents = _contents(value)
            pending.extend(contents.values() if isinstance(value, dict) else contents)
        elif type(value) is FunctionType and not is_library(value.__globals__.get("__name__")):
            pending.extend(value.__closure__ or ())
        elif has_own_attributes(value):
            pending.append(vars(value))
    return [value for value in found.values() if not isinstance(value, tuple)]


def _contents(container: Any) -> Any:
    if isinstance(container, CellType):
        try:
            return [container.cell_contents]
        except ValueError:
            return [_UNBOUND]
    if isinstance(container, np.ndarray):
        return np.array(container)
    return dict(container) if isinstance(container, dict) else list(container)


def _are_same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray):
        return bool(a.tobytes() == b.tobytes())
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(a[key] is b[key] for key in a)
    return len(a) == len(b) and all(map(operator.is_, a, b))


def _fill(container: Any, contents: Any) -> None:
    if isinstance(container, CellType):
        container.cell_contents = contents[0]
    elif isinstance(container, dict):
        container.clear()
        container.update(contents)
    elif isinstance(container, np.ndarray):
        if container.dtype != object and contents.dtype == object:
            raise _Unjoinable
        np.asarray(container)[...] = np.asarray(contents)
    else:
        container[:] = contents


class Sites:
    """What traces have learnt of regions. Noting what could change is dear, so it is done only in
    those that branch."""

    def __init__(self) -> None:
        self.branching: set[Hashable] = set()
        self.unjoinable: set[Hashable] = set()  # Their paths become those of the region around.


class Paths:
    """The regions that one trace is in."""

    def __init__(self, tape: Tape, sites: Sites) -> None:
        self.tape, self.sites = tape, sites
        self.open: list[Region] = []
        self.environment: list[Any] = []  # The containers that the function did not make itself.
        self.raises: Any = False  # Where the function raises an exception of its own.

    def decisions(self) -> list[tuple[Traced, bool]]:
        return [decision for region in self.open for decision in region.decisions]

    def decide(self, condition: Traced) -> bool:
        made = self.decisions()
        for known, answer in made:
            if known is condition:
                return answer
        joinable = [region for region in self.open if region.site not in self.sites.unjoinable]
        if not joinable:
            self.tape.refuse(
                "the branches of this condition give results of different kinds or lengths"
            )
        region = joinable[-1]
        if len(made) >= _MOST_DECISIONS:
            self.tape.refuse(
                "a loop or a recursion that ends by t, a state or a parameter cannot be traced; "
                "give it a fixed length"
            )
        if len(region.outcomes) >= _MOST_PATHS:
            self.tape.refuse(
                f"this branches in more than {_MOST_PATHS} ways; use np.where, or if the function "
                "was typed at a prompt, put it in a file"
            )
        if not region.is_prepared:
            self.sites.branching.add(region.site)
            raise Restart
        answer = (
            region.script[len(region.decisions)]
            if len(region.decisions) < len(region.script)
            else True
        )
        region.decisions.append((condition, answer))
        return answer

    def run(self, site: Hashable, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        """A call or an expression, as a region."""
        region, result = Region(self, site, ("result",), (function, args, options)), _UNBOUND
        while region.again({"result": result}):
            result = _UNBOUND
            with region:
                result = function(*args, **options)
        return region.values[0]

    def statement(self, site: Hashable, names: tuple[str, ...]) -> "Region":
        return Region(self, site, names, ())


class Region:
    """Used as: while region.again(locals()): names = region.values; with region: ..."""

    def __init__(self, paths: Paths, site: Hashable, names: tuple[str, ...], roots: Any) -> None:
        self._paths, self.site, self._names, self._roots = paths, site, names, roots
        self.is_prepared = site in paths.sites.branching and site not in paths.sites.unjoinable
        self.script: list[bool] = []
        self.decisions: list[tuple[Traced, bool]] = []
        self.outcomes: list[tuple[list[tuple[Traced, bool]], Any]] = []
        self.values: list[Any] = []
        self._before: list[tuple[Any, Any]] | None = None
        self._error: BaseException | None = None
        self._has_raised = False

    def __enter__(self) -> None:
        self._paths.open.append(self)

    def __exit__(self, _: Any, error: BaseException | None, trace: TracebackType | None) -> bool:
        self._has_raised = (
            bool(self.decisions) and isinstance(error, Exception) and _is_own_raise(trace)
        )
        if self._has_raised:
            # The equations are undefined on that path, so the solver keeps out of it, or fails.
            truths = [c if answer else np.logical_not(c) for c, answer in self._paths.decisions()]
            self._paths.raises = np.logical_or(
                self._paths.raises, np.logical_and.reduce(wrapped(objects(truths)))
            )
            self._error = error
        elif self.decisions and isinstance(error, Exception):
            self._paths.tape.note_failure(error)
        self._paths.open.pop()
        return self._has_raised

    def again(self, variables: Mapping[str, Any]) -> bool:
        values = [variables.get(name, _UNBOUND) for name in self._names]
        if self._before is None:
            roots = (
                (*variables.values(), self._roots, *self._paths.environment)
                if self.is_prepared
                else ()
            )
            self._before = [(each, _contents(each)) for each in _containers(roots)]
            self.values = values
            return True
        if not self.decisions:
            self.values = values
            return False
        now = [_contents(container) for container, _ in self._before]
        changes = {
            k: now[k] for k, (_, old) in enumerate(self._before) if not _are_same(old, now[k])
        }
        self.outcomes.append((self.decisions, None if self._has_raised else (values, changes)))
        for k in changes:
            _fill(*self._before[k])
        self.script = [answer for _, answer in self.decisions]
        self.decisions = []
        while self.script and not self.script[-1]:
            self.script.pop()
        if self.script:
            self.script[-1] = False
            return True
        self._join(self._before)
        return False

    def _join(self, before: list[tuple[Any, Any]]) -> None:
        def joined(outcomes: Any, depth: int) -> Any:
            if len(outcomes[0][0]) == depth:
                return outcomes[0][1]
            condition = outcomes[0][0][depth][0]
            yes, no = (
                joined([o for o in outcomes if o[0][depth][1] == side], depth + 1)
                for side in (True, False)
            )
            if yes is None or no is None:
                return yes or no
            return _choice(condition, yes[0], no[0]), {
                k: _choice(condition, yes[1].get(k, before[k][1]), no[1].get(k, before[k][1]))
                for k in yes[1] | no[1]
            }

        try:
            result = joined(self.outcomes, 0)
            if result is None and self._error is not None:
                raise self._error
            self.values, changes = result
            for k, contents in changes.items():
                _fill(before[k][0], contents)
        except _Unjoinable:
            self._paths.sites.unjoinable.add(self.site)
            raise Restart from None


def _is_own_raise(trace: TracebackType | None) -> bool:
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    if trace is None or is_library(trace.tb_frame.f_globals.get("__name__")):
        return False
    return dis.opname[trace.tb_frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"
