"""A page to one self-contained HTML file. An author's template runs in Jinja's sandbox, on plain data."""

import re
import traceback
from collections.abc import Iterator, Sized
from typing import Any

from jinja2 import DictLoader, StrictUndefined, TemplateSyntaxError, nodes
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup

from epispec.common.shipped import shipped
from epispec.common.text import quoted, suggestion
from epispec.errors import Place, Problem, SpecError
from epispec.report.content import Page
from epispec.report.view import View
from epispec.spec.nodes import Word

_OURS = "report.html"
_LONGEST = 1_000_000


def _size(operand: Any) -> Any:
    return len(operand) if isinstance(operand, Sized) else abs(operand)


def _too_large(operator: str, limit: str) -> SecurityError:
    return SecurityError(f"the result of {operator} would be too large: the limit is {limit}")


class _Sandbox(ImmutableSandboxedEnvironment):
    """Jinja's own sandbox would let one short expression fill the memory."""

    intercepted_binops = frozenset(["*", "**"])

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if operator == "**" and (_size(right) > 100 or _size(left) > 1e100):
            raise _too_large(operator, "a power of 100")
        repeats = isinstance(left, Sized) or isinstance(right, Sized)
        if operator == "*" and repeats and _size(left) * _size(right) > _LONGEST:
            raise _too_large(operator, f"{_LONGEST:,} characters")
        return super().call_binop(context, operator, left, right)


def environment() -> ImmutableSandboxedEnvironment:
    # A template can reach these files and no others.
    templates = {path.name: path.read_text("utf-8") for path in shipped("templates").iterdir() if path.is_file()}
    return _Sandbox(
        loader=DictLoader(templates), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def _place(template: str, line: int) -> Place:
    return Place(template.place.file if isinstance(template, Word) else "report.template", line, 1)


def _extending(template: str) -> str:
    return template if re.search(r"\{%[-+]?\s*extends\b", template) else f'{{% extends "{_OURS}" %}}{template}'


def check_template(template: str) -> Iterator[Problem]:
    """Finds faults of syntax, and what Jinja would ignore in silence: unknown blocks, and text outside blocks."""
    jinja = environment()
    try:
        tree = jinja.parse(_extending(template))
    except (TemplateSyntaxError, RecursionError) as error:
        yield Problem(
            _place(template, getattr(error, "lineno", 1)),
            f"the template cannot be read: {getattr(error, 'message', error)}.",
        )
        return
    known = list(jinja.get_template(_OURS).blocks)
    for node in tree.body:
        place = _place(template, node.lineno)
        if isinstance(node, nodes.Extends) and getattr(node.template, "value", None) != _OURS:
            yield Problem(place, f'a template can extend only "{_OURS}".')
        elif isinstance(node, nodes.Block) and node.name not in known:
            yield Problem(
                place, f"the report has no block {quoted(node.name)}.", suggestion(node.name, known, "Its blocks are")
            )
        elif isinstance(node, nodes.Output) and any(getattr(part, "data", "x").strip() for part in node.nodes):
            yield Problem(
                place, "text outside a block would not be shown.", "Put it in {% block footer %}, or another."
            )


def to_html(page: Page, view: View, digest: str) -> str:
    options = view.document["report"]
    jinja = environment()
    values = {
        "page": page,
        "digest": digest,
        "paper": options["paper"],
        # Escaped as CSS, a "<" cannot end the style element.
        "css": Markup(options["css"].replace("<", "\\3c ")),
    }
    if not (template := options["template"]):
        return jinja.get_template(_OURS).render(values)
    if problems := list(check_template(template)):
        raise SpecError(problems)
    try:
        return jinja.from_string(_extending(template)).render(values, results=view.document)
    except Exception as error:  # A template's expressions can raise anything.
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"]
        line = getattr(error, "lineno", None) or next(reversed(lines), None) or 1
        raise SpecError.at(_place(template, line), f"the template failed: {type(error).__name__}: {error}.") from None
