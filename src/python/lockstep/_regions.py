"""Recompiles a function so that each of its branching statements and expressions is a region; see
_branches.py. Without the source a whole call is one region, which is slower but gives the same."""

import ast
import dis
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any

# The global name under which the recompiled code finds its Paths.
PATHS = "__paths__"
_SCOPES = ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef
_COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_MARK = "__region__"


def _within(node: ast.AST) -> Iterator[ast.AST]:
    """The node and what it holds, short of other scopes."""
    yield node
    if not isinstance(node, _SCOPES + _COMPREHENSIONS):
        for child in ast.iter_child_nodes(node):
            yield from _within(child)


def _leaves(node: ast.AST, jumps: tuple[type, ...]) -> bool:
    """Whether control can leave the node early: by one of `jumps`, or by leaving the function."""
    if isinstance(node, (ast.Return, ast.Yield, ast.YieldFrom, ast.Await, ast.Delete, *jumps)):
        return True
    if isinstance(node, ast.For | ast.While):
        return any(_leaves(part, ()) for part in node.body) or any(
            _leaves(part, jumps) for part in node.orelse
        )
    return not isinstance(node, _SCOPES) and any(
        _leaves(part, jumps) for part in ast.iter_child_nodes(node)
    )


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self._file, self._count = file, 0
        self._globals: set[str] | None = None  # None outside functions.

    def _template(self, text: str, like: Any) -> Any:
        self._count += 1
        site = repr((self._file, like.lineno, self._count))
        tree = ast.parse(text.replace("REGION", f"__region_{self._count}__").replace("SITE", site))
        for node in ast.walk(tree):
            ast.copy_location(node, like)
        return tree.body

    def _in_scope(self, node: Any, names: set[str] | None) -> Any:
        outer, self._globals = self._globals, names
        self.generic_visit(node)
        self._globals = outer
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> Any:
        return self._in_scope(node, None)

    def visit_Lambda(self, node: ast.Lambda) -> Any:
        return self._in_scope(node, set())

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        declared = [part.names for part in ast.walk(node) if isinstance(part, ast.Global)]
        self._in_scope(node, {name for names in declared for name in names})
        wrap = (
            f"lambda f, {_MARK}=0: lambda *a, {_MARK}=0, **k: {PATHS}.run(f.__code__, f, *a, **k)"
        )
        node.decorator_list.append(self._template(wrap, node)[0].value)
        return node

    def _region(self, body: list[ast.stmt], original: list[ast.stmt]) -> list[ast.stmt]:
        assigned = {
            part.id
            for statement in original
            for part in _within(statement)
            if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)
        }
        names = sorted(
            name for name in assigned - (self._globals or set()) if not name.startswith("__")
        )
        restore = f"[{', '.join(names)}] = REGION.values"
        statements: list[Any] = self._template(
            f"REGION = {PATHS}.statement(SITE, {tuple(names)!r})\n"
            f"while REGION.again(locals()):\n  {restore}\n  with REGION: pass\n{restore}",
            original[0],
        )
        statements[1].body[1].body = body
        return statements

    def visit_If(self, node: ast.If) -> Any:
        stays = self._globals is not None and not _leaves(node, (ast.Break, ast.Continue))
        # A chain of elif is one region, since Python limits how deep blocks nest.
        link = node
        while True:
            link.test = self.generic_visit(link.test)  # type: ignore[assignment]
            link.body = self._statements(link.body)
            if len(link.orelse) != 1 or not isinstance(link.orelse[0], ast.If):
                break
            link = link.orelse[0]
        link.orelse = self._statements(link.orelse)
        return self._region([node], [node]) if stays else node

    def _statements(self, body: list[ast.stmt]) -> list[ast.stmt]:
        holder = ast.Module(body, [])
        self.generic_visit(holder)
        return holder.body

    def _loop(self, node: ast.For | ast.While) -> Any:
        if self._globals is None:
            return self.generic_visit(node)
        has_break = any(_leaves(part, (ast.Break,)) for part in node.body)
        stays = not _leaves(node, (ast.Break, ast.Continue))
        self.generic_visit(node)
        # A `continue` then ends one run of the region's own loop.
        if not has_break:
            node.body = self._region(node.body, node.body)
        return self._region([node], [node]) if has_break and stays else node

    visit_For = visit_While = _loop

    def _expression(self, node: Any) -> Any:
        self.generic_visit(node)
        needs_scope = any(
            isinstance(part, ast.NamedExpr | ast.Yield | ast.YieldFrom | ast.Await)
            or (isinstance(part, ast.Name) and part.id in ("super", "locals"))
            for part in ast.walk(node)
        )
        if self._globals is None or needs_scope:
            return node
        call = self._template(f"{PATHS}.run(SITE, lambda {_MARK}=0: 0)", node)[0].value
        call.args[1].body = node
        return call

    visit_IfExp = visit_BoolOp = _expression

    def visit_Compare(self, node: ast.Compare) -> Any:
        return self._expression(node) if len(node.ops) > 1 else self.generic_visit(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        return self._expression(node) if isinstance(node.op, ast.Not) else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        """A sum over the terms that meet a condition has 0 for the others."""
        terms = node.args[0] if node.args else None
        if getattr(node.func, "id", "") == "sum" and isinstance(
            terms, ast.GeneratorExp | ast.ListComp
        ):
            conditions = terms.generators[-1].ifs
            while conditions:
                choice = self._template("0 if 0 else 0", terms)[0].value
                choice.test, choice.body, terms.elt = conditions.pop(), terms.elt, choice
        return self.generic_visit(node)


def _functions(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            if _MARK not in constant.co_varnames:
                yield constant
            yield from _functions(constant)


@functools.lru_cache(maxsize=32)
def _compiled(file: str, source: str) -> tuple[list[CodeType], list[CodeType]]:
    """Every function of a file, as it is and with its regions."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trees = ast.parse(source), _Rewriter(file).visit(ast.parse(source))
            plain, rewritten = (list(_functions(compile(tree, file, "exec"))) for tree in trees)
    except (SyntaxError, ValueError, RecursionError):
        return [], []
    return plain, rewritten


def _outline(code: CodeType) -> Any:
    """Enough to tell that a file has been edited since it was imported."""
    operations = [
        i.argrepr for i in dis.get_instructions(code) if i.opname in ("BINARY_OP", "COMPARE_OP")
    ]
    numbers = [value for value in code.co_consts if isinstance(value, int | float)]
    return code.co_names, code.co_varnames, operations, numbers


def with_regions(code: CodeType) -> CodeType:
    def is_at_its_place(other: CodeType) -> bool:
        return (other.co_name, other.co_firstlineno) == (code.co_name, code.co_firstlineno)

    versions = _compiled(code.co_filename, "".join(linecache.getlines(code.co_filename)))
    plain, rewritten = (list(filter(is_at_its_place, functions)) for functions in versions)
    if len(plain) != 1 or len(rewritten) != 1 or _outline(plain[0]) != _outline(code):
        return code
    return rewritten[0] if rewritten[0].co_freevars == code.co_freevars else code
