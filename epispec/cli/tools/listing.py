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
from epispec.plan.steps import Plan, Step
from epispec.results.joins import join_stage
from epispec.results.methods import outcome_label
from epispec.results.population import population_sentences
from epispec.results.reading_steps import origin_in_words, reshaping_steps
from epispec.spec.schema import base_schema
from epispec.standards.published import populations


def choices_of(schema: Mapping[str, Any]) -> list[str]:
    return [str(choice) for choice in schema.get("enum") or schema.get("items", {}).get("enum") or ()]


def option_text(schema: Mapping[str, Any], required: bool) -> str:
    text: str = schema.get("description", "")
    if choices := choices_of(schema):
        text += f" One of: {', '.join(choices)}."
    if "default" in schema:
        default = json.dumps(schema["default"]).strip('"')
        text += f" Default: {default}."
    elif required:
        text += " Required."
    return text


def _item(name: str, text: str, indent: str = "  ") -> str:
    return textwrap.fill(f"{name}: {text}", 100, initial_indent=indent, subsequent_indent=f"{indent}    ")


def methods_and_standards(registry: Registry) -> Iterator[str]:
    yield "Methods"
    for name, estimator in sorted(registry.estimators.items()):
        packages = "".join(f" (from {package})" for package in registry.packages.get(name, ()))
        yield _item(name + packages, estimator.summary)
        for option, schema in estimator.options.items():
            yield _item(option, option_text(schema, option in estimator.required), indent="      ")
    shared = [key for key in base_schema()["$defs"]["entry"]["properties"] if key != "method"]
    yield "\n" + textwrap.fill(f"Every entry also takes: {', '.join(shared)}.", 100)
    yield "\nStandards"
    yield from (_item(name, text) for name, text in INTERNAL.items())
    yield from (_item(name, f"{one.title}. Source: {one.citation}.") for name, one in populations().items())


def _tabulation(tabulation: Tabulation) -> str:
    text = "people" if tabulation.profile else outcome_label(tabulation.outcome)
    columns = [*tabulation.by, *tabulation.strata]
    if tabulation.exposure:
        columns.append(tabulation.exposure.column)
    if tabulation.label_columns:
        text += f" by {listing(columns)}"
    if tabulation.covariates:
        text += f", with each pattern of {listing(tabulation.covariates)}"
    if tabulation.timing:
        text += f", over {tabulation.timing.scale or 'the time since entry'}"
    if tabulation.sampling and tabulation.sampling.weight:
        text += f", weighted by {tabulation.sampling.weight}"
    if tabulation.sampling and tabulation.sampling.cluster:
        text += f", in clusters of {tabulation.sampling.cluster}"
    if tabulation.where:
        text += f", where {tabulation.where.text}"
    return text


def _estimation(step: Step) -> tuple[str, list[str]]:
    entry = step.entry
    heading = f"Estimate {entry.id}"
    if entry.id != entry.method:
        heading += f" ({entry.method})"
    if step.description.adjustment:
        heading += f", {step.description.adjustment}"
    measures = [f"{name} ({interval})" if interval else name for name, interval in entry.measures.items()]
    return heading, [", ".join(measures)]


def _stages(plan: Plan) -> Iterator[tuple[str, list[str]]]:
    """What a run does, in order, each as a heading and its details."""
    spec = plan.spec
    if spec.data:
        reading = spec.data.reading
        source = reading.database.table if reading.database else listing(reading.files)
        yield f"Read {source or 'the table in the spec'}", list(reshaping_steps(reading))
        yield from map(join_stage, spec.data.joins)
    if spec.population:
        reading = spec.population.reading
        details = list(reshaping_steps(reading))
        details += [f"Derive {listing(reading.variables)}."] if reading.variables else []
        details += [f"Keep the rows where {reading.where.text}."] if reading.where else []
        details += population_sentences(spec, spec.population)
        yield f"Read the population from {origin_in_words(reading)}", details
    if spec.checks:
        yield "Check", [f"{check.label}: {check.rule}" for check in spec.checks]
    if derived := [name for name, variable in spec.variables.items() if variable.rule]:
        yield f"Derive {listing(derived)}", []
    if spec.eligibility:
        yield "Keep the eligible rows", [f"{label}: {one.text}" for label, one in spec.eligibility.items()]
    if tabulations := plan.tabulations:
        yield f"Make {plural(len(tabulations), 'tabulation')} in one scan", [_tabulation(one) for one in tabulations]
    for step in plan.steps:
        yield _estimation(step)
    if spec.disclosure:
        yield "Apply the small-number rules", []


def steps(plan: Plan) -> Iterator[str]:
    yield printable(plan.spec.title)
    for number, (heading, details) in enumerate(_stages(plan), 1):
        yield printable(f"{number:>3}. {heading}")
        for detail in details:
            yield printable(f"       {detail}")
    if plan.dag:
        yield printable(plan.dag["verdict"])
    yield f"Fingerprint: {fingerprint(plan)}"
