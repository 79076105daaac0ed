"""`epispec init`: writes a first spec, or copies an example. It replaces no file but its own copy of the schema."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from epispec.cli.tools.starter.compose import SCHEMA_FILE, starter
from epispec.common.shipped import shipped
from epispec.common.text import quoted, suggestion
from epispec.errors import EpispecError, OutputError
from epispec.estimators.registry import Registry
from epispec.report.writers.ownership import refuse_to_replace


def examples() -> list[str]:
    return sorted(path.stem for path in shipped("specs").glob("*.yaml"))


def _create(files: Mapping[Path, bytes], registry: Registry) -> list[Path]:
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                other = "file" if path.suffix in (".yaml", ".yml") else "folder"
                raise OutputError(f"{path} exists already, and was left as it is.\n  Name another {other} with --out.")
        schema = next(iter(files)).with_name(SCHEMA_FILE)
        refuse_to_replace([schema])
        files = {**files, schema: (json.dumps(registry.schema(), indent=2) + "\n").encode()}
        schema.parent.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        raise OutputError(f"{error.filename}: it cannot be written: {error.strerror}.") from None
    return list(files)


def _target(out: Path | None, stem: str) -> Path:
    return out if out and out.suffix in (".yaml", ".yml") else (out or Path()) / f"{stem}.yaml"


def _from_folder(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder)).as_posix()
    except ValueError:  # On another drive.
        return file.resolve().as_posix()


def from_data(
    data: Sequence[Path], sheets: Sequence[str], out: Path | None, registry: Registry
) -> tuple[list[Path], list[str]]:
    """The files written, and the keys that are left blank."""
    folder = _target(out, "study").resolve().parent
    first = starter(data, sheets, lambda file: _from_folder(folder, file))
    spec = _target(out, first.subject.name.partition(".")[0] or "study")
    return _create({spec: first.text.encode()}, registry), first.blanks


def from_example(name: str, out: Path | None, registry: Registry) -> list[Path]:
    if name not in examples():
        raise EpispecError(f"There is no example {quoted(name)}.\n  {suggestion(name, examples(), 'The examples are')}")
    spec, folder = _target(out, name), shipped("specs")
    text = (folder / f"{name}.yaml").read_text("utf-8")
    files = {spec: f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}".encode()}
    files |= {
        spec.with_name(path.name): path.read_bytes() for path in sorted(folder.glob("*.csv")) if path.name in text
    }
    return _create(files, registry)
