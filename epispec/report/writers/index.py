"""The page that lists several studies run together, the failed ones too."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

from epispec.report.sections.sentences import sentences
from epispec.report.view import View
from epispec.report.writers.summary import escaped
from epispec.results.outline import Document


@dataclass(frozen=True)
class Listed:
    name: str
    title: str = ""
    finding: str = ""
    files: Sequence[str] = field(default_factory=list)
    failure: str = ""

    @classmethod
    def of(cls, name: str, document: Document, files: Sequence[str]) -> "Listed":
        view = View(document)
        main = view.main_entries()
        entry = next((one for one in main if one["adjusted_for"]), main[0] if main else None)
        return cls(name, document["title"], sentences(view, entry, main=True) if entry else "", files)

    def link(self, file: str) -> str:
        return f"./{quote(self.name)}/{file}"


def index_html(studies: Sequence[Listed]) -> bytes:
    from epispec.report.writers.html import environment

    plain = [vars(one) | {"links": [{"name": file, "href": one.link(file)} for file in one.files]} for one in studies]
    return environment().get_template("index.html").render(studies=plain).encode()


def index_markdown(studies: Sequence[Listed]) -> bytes:
    lines = ["## Studies", "", "| Spec | Study | Finding |", "|---|---|---|"]
    for one in studies:
        name = f"[{escaped(one.name)}]({one.link(one.files[0])})" if one.files else escaped(one.name)
        lines.append(
            f"| {name} | {escaped(one.title)} | {f'**{one.failure}**' if one.failure else escaped(one.finding)} |"
        )
    return "\n".join([*lines, ""]).encode()
