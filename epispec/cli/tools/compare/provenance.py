"""What two sets of results were made from: whether the spec, the data or the software changed between them."""

import re
from collections.abc import Iterator

from epispec.cli.tools.compare.wording import capped, changes
from epispec.common.text import printable
from epispec.results.document import Provenance, StoredFile

# The rest of a provenance's software is epispec and its plugins, whose releases decide which rows there are.
_LIBRARIES = ("python", "duckdb", "numpy", "scipy", "PostgreSQL", "Spark")
_VERSION = re.compile(r"v?([0-9]{1,9}(?:\.[0-9]{1,9})*)(?:[-_.]?(dev|a|b|rc|post)\.?([0-9]{1,9}))?")
_STAGES = ("dev", "a", "b", "rc", None, "post")


def _files(provenance: Provenance) -> list[StoredFile]:
    return [*provenance["data"], *provenance["standards"]]


def _hashes(provenance: Provenance) -> list[str | None]:
    return [file["sha256"] for file in _files(provenance)]


def is_same_data(old: Provenance, new: Provenance) -> bool:
    """False if that is not known: a data frame and a database's table have no hash."""
    return None not in _hashes(old) and sorted(map(str, _hashes(old))) == sorted(map(str, _hashes(new)))


def is_same_plan(old: Provenance, new: Provenance) -> bool:
    return old["plan"] == new["plan"] or old["spec"]["sha256"] == new["spec"]["sha256"]


def _is_later(version: str, than: str) -> bool:
    orders = []
    for text in (version, than):
        found = _VERSION.match(text)
        if found is None:
            return False
        numbers = [int(number) for number in found[1].split(".")]
        while numbers and numbers[-1] == 0:
            numbers.pop()
        orders.append((numbers, _STAGES.index(found[2]), int(found[3] or 0)))
    return orders[0] > orders[1]


def later_releases(provenance: Provenance, than: Provenance) -> list[str]:
    """The names and versions of epispec and plugins that are later in `provenance`. Empty if any is earlier."""
    found = []
    for name, version in provenance["software"].items():
        other = than["software"].get(name)
        if name in _LIBRARIES or other is None:
            continue
        if _is_later(other, than=version):
            return []
        if _is_later(version, than=other):
            found.append(printable(f"{name} {version}"))
    return found


def causes(old: Provenance, new: Provenance) -> Iterator[str]:
    yield from _spec_lines(old, new)
    yield _data_line(old, new)
    versions = list(changes(old["software"], new["software"]))
    yield f"Software: changed ({'; '.join(versions)})." if versions else "Software: the same."


def _spec_lines(old: Provenance, new: Provenance) -> list[str]:
    if deviations := list(changes(old["plan"], new["plan"])):
        return ["Spec: the plan changed.", *capped(deviations)]
    if old["spec"]["sha256"] == new["spec"]["sha256"]:
        return ["Spec: the same."]
    return ["Spec: edited, but the plan is the same."]


def _data_line(old: Provenance, new: Provenance) -> str:
    before, after = _hashes(old), _hashes(new)
    if None in before or None in after:
        return "Data: there is no file to hash, so whether it changed is not known."
    changed = [file["name"] for file in _files(new) if file["sha256"] not in before]
    if changed or len(before) != len(after):
        return f"Data: changed ({printable(', '.join(changed)) or 'a file is gone'})."
    return "Data: the same."
