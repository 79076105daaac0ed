"""The author's Markdown, as HTML that runs nothing and loads nothing."""

from typing import Any

from markupsafe import Markup, escape

from epispec.report.content import HtmlItem


def _as_written(picture: Any) -> str:
    return str(escape(f"![{picture.content}]({picture.attrs['src']})"))


def markdown(text: str) -> HtmlItem:
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    # A report loads nothing, so a picture stays as it was written.
    parser.add_render_rule("image", lambda _, tokens, i, *__: _as_written(tokens[i]))
    tokens = parser.parse(text)
    headings = [token for token in tokens if token.type in ("heading_open", "heading_close")]
    # The report's own headings take the first two ranks.
    shift = 3 - min((int(token.tag[1]) for token in headings), default=3)
    for token in headings:
        token.tag = f"h{min(6, int(token.tag[1]) + shift)}"
    return {"kind": "html", "html": Markup(parser.renderer.render(tokens, parser.options, {}))}
