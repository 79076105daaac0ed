"""The page that lists several studies run together, the failed ones too."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

from epispec.report.sections.sentences import sentences
from epispec.report.view import View
from epispec.report.writers.summary import escaped, table_line
from epispec.results.document import Document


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
        candidates = [entry for entry in main if entry["adjusted_for"]] or main
        finding = sentences(view, candidates[0], main=True) if candidates else ""
        return cls(name, document["title"], finding, files)

    def link(self, file: str) -> str:
        return f"./{quote(self.name)}/{file}"


def index_html(studies: Sequence[Listed]) -> bytes:
    from epispec.report.writers.html import environment

    plain = []
    for study in studies:
        links = [{"name": file, "href": study.link(file)} for file in study.files]
        plain.append(vars(study) | {"links": links})
    return environment().get_template("index.html").render(studies=plain).encode()


def index_markdown(studies: Sequence[Listed]) -> bytes:
    lines = ["## Studies", "", "| Spec | Study | Finding |", "|---|---|---|"]
    for one in studies:
        name = f"[{escaped(one.name)}]({one.link(one.files[0])})" if one.files else escaped(one.name)
        finding = f"**{one.failure}**" if one.failure else escaped(one.finding)
        lines.append(table_line([name, escaped(one.title), finding]))
    return "\n".join([*lines, ""]).encode()
