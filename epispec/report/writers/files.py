"""The files that a study's results become."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from epispec.errors import OutputError
from epispec.plan.steps import Plan
from epispec.report.view import View
from epispec.report.writers.ownership import is_input, is_ours, refuse_to_replace, sealed
from epispec.report.writers.pdf import NoPango, to_pdf
from epispec.report.writers.summary import summary
from epispec.report.writers.whole_files import write_whole
from epispec.results.document import Document
from epispec.results.outline import outline
from epispec.results.storage import to_csv, to_json
from epispec.results.warnings import Warnings

FILES = {"html": "report.html", "pdf": "report.pdf", "json": "results.json", "csv": "results.csv", "md": "summary.md"}


@dataclass
class Written:
    files: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


class Rendering:
    files: Mapping[str, str] = FILES

    def __init__(self, document: Document, inputs: Collection[Path] = (), awaited: Collection[Path] = ()) -> None:
        """`inputs` have been read, and are never replaced or removed. `awaited` are files that a later study of the
        same call will read: they may be brought up to date for it, but not removed."""
        self.document = document
        self.inputs = inputs
        self.awaited = awaited

    @cached_property
    def json(self) -> bytes:
        return to_json(self.document)

    @cached_property
    def digest(self) -> str:
        """Each report carries it, which tells whether a file in the folder is of these results."""
        return hashlib.sha256(self.json).hexdigest()[:32]

    @cached_property
    def html(self) -> str:
        # Matplotlib and Jinja load only for a run that draws.
        from epispec.report.page import report_page
        from epispec.report.writers.html import to_html

        return to_html(report_page(self.view), self.view, self.digest)

    @cached_property
    def view(self) -> View:
        return View(self.document)

    def content(self, kind: str) -> bytes:
        if kind == "json":
            return self.json
        if kind == "csv":
            return to_csv(self.document)
        if kind == "md":
            return summary(self.view, self.digest).encode()
        if kind == "pdf":
            return to_pdf(self.html, self.digest)
        return self.html.encode()

    def _is_current(self, kind: str, path: Path) -> bool:
        """Whether a file is of these very results."""
        try:
            found = path.read_bytes()
        except OSError:
            return False
        if kind in ("json", "csv"):
            # Git may have changed the line endings.
            return found.splitlines() == self.content(kind).splitlines()
        return self.digest.encode() in found

    def _is_stale(self, kind: str, path: Path) -> bool:
        """Whether epispec wrote this file for other results, so that it would mislead beside these."""
        is_needed = is_input(path, [*self.inputs, *self.awaited])
        return is_ours(path) and not is_needed and not self._is_current(kind, path)

    def _kinds_kept(self, folder: Path, source: Path | None) -> set[str]:
        """When stored results are rendered, the results.json in the folder stays as it is."""
        stored = folder / FILES["json"]
        if source is None or not is_ours(stored):
            return set()
        if not stored.samefile(source) and not self._is_current("json", stored):
            raise OutputError(
                f"{folder} holds other results, which were left as they are.\n  Name another folder with --out."
            )
        return {"json"}

    def write(self, folder: Path, formats: Collection[str] | None, source: Path | None = None) -> Written:
        """With no formats named, all are written, and PDF only if it can be.

        `source` is the file that the results were read from. It stays as it is, and no other results are touched.
        """
        kept = self._kinds_kept(folder, source)
        names = {kind: name for kind, name in self.files.items() if kind not in kept}
        written = Written()
        files = {}
        for kind, name in names.items():
            if formats is not None and kind not in formats:
                continue
            try:
                files[name] = sealed(name, self.content(kind))
            except NoPango as error:
                if formats is not None:
                    raise
                written.remarks.append(f"No PDF was written. {error}")
        written.files = [folder / name for name in files]
        refuse_to_replace(written.files, self.inputs)
        stale = [name for kind, name in names.items() if name not in files and self._is_stale(kind, folder / name)]
        write_whole(folder, files, stale)
        if stale:
            written.remarks.append(f"Removed {', '.join(stale)}, which an earlier run wrote with other contents.")
        return written


def inputs_among(folder: Path, document: Document) -> list[Path]:
    """The files in a folder that stored results were made from. They record contents, and not where the spec was."""
    provenance, report = document["provenance"], document["report"]
    hashes = {file["sha256"] for file in (*provenance["data"], *provenance["standards"])}
    texts = [report["template"], *(section["text"] for section in report["sections"])]
    included = [text.encode().splitlines() for text in texts]
    inputs = []
    for path in (folder / name for name in FILES.values()):
        if is_ours(path):
            content = path.read_bytes()
            if hashlib.sha256(content).hexdigest() in hashes or content.splitlines() in included:
                inputs.append(path)
    return inputs


class PlanRendering(Rendering):
    files = {"html": "plan.html", "pdf": "plan.pdf"}

    def __init__(self, plan: Plan) -> None:
        super().__init__(outline(plan), plan.spec.input_files())
        self.view = View(self.document, Warnings.of_plan(plan))

    @cached_property
    def html(self) -> str:
        from epispec.report.plan_page import plan_page
        from epispec.report.writers.html import to_html

        return to_html(plan_page(self.view), self.view, self.digest)
