"""Markdown from the words that stand in the code."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence


def plain(text: str) -> str:
    """One line, in which only `code` is markup."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = [re.sub(r"([<*\\])", r"\\\1", piece) for piece in pieces[::2]]
    return "`".join(pieces)


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    head = [f"| {' | '.join(titles)} |", "|---" * len(titles) + "|"]
    return "\n".join(head + lines) if lines else ""


def definition(thing: object) -> ast.stmt:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def attributes(node: ast.ClassDef) -> list[tuple[ast.AnnAssign, str]]:
    """A class's public fields, each with the docstring that follows it."""
    return [
        (field, after.value.value if isinstance(after, ast.Expr) else "")
        for field, after in zip(node.body, [*node.body[1:], None], strict=True)
        if isinstance(field, ast.AnnAssign) and not ast.unparse(field.target).startswith("_")
    ]
