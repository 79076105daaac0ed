"""Text for `epispec list` and `epispec plan`."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from epispec.common.text import listing, plural, printable
from epispec.data.needs import Tabulation
from epispec.estimators.registry import Registry
from epispec.estimators.shared.standard_weights import INTERNAL
from epispec.plan.meaning import fingerprint
from epispec.plan.steps import Plan
from epispec.results.methods import outcome_label
from epispec.standards.published import populations


def choices_of(schema: Mapping[str, Any]) -> list[str]:
    return [str(choice) for choice in schema.get("enum") or schema.get("items", {}).get("enum") or ()]


def option_text(schema: Mapping[str, Any], required: bool) -> str:
    choices = f" One of: {', '.join(choices_of(schema))}." if choices_of(schema) else ""
    default = (
        f" Default: {json.dumps(schema['default']).strip(chr(34))}." if "default" in schema else " Required." * required
    )
    return f"{schema.get('description', '')}{choices}{default}"


def _item(name: str, text: str, indent: int) -> str:
    return textwrap.fill(f"{name}: {text}", 100, initial_indent=" " * indent, subsequent_indent=" " * (indent + 4))


def methods_and_standards(registry: Registry) -> Iterator[str]:
    yield "Methods"
    for name, estimator in sorted(registry.estimators.items()):
        packages = "".join(f" (from {package})" for package in registry.packages.get(name, ()))
        yield _item(name + packages, estimator.summary, 2)
        yield from (
            _item(option, option_text(schema, option in estimator.required), 6)
            for option, schema in estimator.options.items()
        )
    yield (
        "\nEvery entry also takes: id, title, measure, interval, confidence, alternative, where, strata, by, "
        "exposure, outcome."
    )
    yield "\nStandards"
    yield from (_item(name, text, 2) for name, text in INTERNAL.items())
    yield from (_item(name, f"{one.title}. Source: {one.citation}.", 2) for name, one in populations().items())


def _tabulation(one: Tabulation) -> str:
    columns = (
        f" by {listing([*one.by, *one.strata, *one.label_columns[: bool(one.exposure)]])}" if one.label_columns else ""
    )
    return f"{'people' if one.profile else outcome_label(one.outcome)}{columns}" + (
        f", where {one.where.text}" if one.where else ""
    )


def steps(plan: Plan) -> Iterator[str]:
    spec, lines = plan.spec, list[tuple[str, list[str]]]()
    if spec.data:
        reading = spec.data.reading
        read = reading.database.table if reading.database else listing(reading.files) or "the table in the spec"
        lines.append((f"Read {read}", []))
    lines += [("Check", [f"{check.label}: {check.rule}" for check in spec.checks])] * bool(spec.checks)
    lines += [
        (f"Derive {listing(names)}", [])
        for names in [[name for name, one in spec.variables.items() if one.rule]]
        if names
    ]
    lines += [("Keep the eligible rows", [f"{label}: {one.text}" for label, one in spec.eligibility.items()])] * bool(
        spec.eligibility
    )
    if plan.tabulations:
        lines.append(
            (
                f"Make {plural(len(plan.tabulations), 'tabulation')} in one scan",
                list(map(_tabulation, plan.tabulations)),
            )
        )
    for step in plan.steps:
        entry = step.entry
        measures = ", ".join(name + (f" ({interval})" if interval else "") for name, interval in entry.measures.items())
        how = f", {step.description.adjustment}" if step.description.adjustment else ""
        lines.append((f"Estimate {entry.id}" + f" ({entry.method})" * (entry.id != entry.method) + how, [measures]))
    lines += [("Apply the small-number rules", [])] * bool(spec.disclosure)
    yield printable(spec.title)
    for number, (head, details) in enumerate(lines, 1):
        yield printable(f"{number:>3}. {head}")
        yield from (printable(f"       {detail}") for detail in details)
    yield from [printable(plan.dag["verdict"])] if plan.dag else []
    yield f"Fingerprint: {fingerprint(plan)}"
