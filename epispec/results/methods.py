"""The methods section, written from the plan."""

from collections.abc import Iterator

from epispec.common.text import capital, listing, number_label, plural
from epispec.core.measures import INTERVALS, NUMBER_NEEDED
from epispec.plan.steps import Plan, Step
from epispec.spec.expressions import Expression
from epispec.spec.model import YEARS_IN, Cut, Disclosure, Exposure, Outcome, Recode, Spec, TimeScale, Variable


def percent(confidence: float) -> str:
    return f"{confidence * 100:.10g}%"


def _quote(labels: tuple[str, ...], last: str = "or") -> str:
    return listing((f"“{label}”" for label in labels), last, most=40)


def outcome_label(outcome: Outcome) -> str:
    if outcome.label or not outcome.column:
        return outcome.label or (outcome.value or outcome.cases or "the outcome").replace("_", " ")
    is_flag = all(event.lower() in ("1", "yes", "y", "true") for event in outcome.event)
    return outcome.column.replace("_", " ") if is_flag else _quote(outcome.event)


def _outcome(outcome: Outcome) -> str:
    if outcome.value:
        return f"The outcome is the value of {outcome.value}" + (f", in {outcome.unit}." if outcome.unit else ".")
    time = f" Time at risk, in {outcome.time_unit}, is {outcome.person_time}." if outcome.person_time else ""
    if outcome.column:
        others = f"{_quote(outcome.non_event)} is not" if outcome.non_event else "its other value is not"
        return f"A person is a case where {outcome.column} is {_quote(outcome.event)}; {others}.{time}"
    roles = {"cases": outcome.cases, "people": outcome.total, "non-cases": outcome.noncases}
    counts = listing(f"{role} in the column {column}" for role, column in roles.items() if column)
    return (f"The data are counts: {counts}." if counts else "Only the total of cases is known.") + time


def _exposure(exposure: Exposure) -> str:
    levels = f", with the levels {_quote(exposure.levels, 'and')}" if exposure.levels else ""
    return f"The exposure is {exposure.column}{levels}; the reference is “{exposure.reference}”."


def _variable(variable: Variable) -> str:
    rule = variable.rule
    if isinstance(rule, TimeScale) and rule.change:
        lag = rule.breaks[1] / YEARS_IN["days"]
        after = f"{plural(lag, 'day') if lag < 365 else f'{rule.breaks[1]:g} years'} after " if lag else ""
        return (
            f"The variable {variable.name} is “{rule.labels[0]}” until {after}{rule.column}, or throughout if that is "
            f"missing, and then “{rule.labels[1]}”."
        )
    if isinstance(rule, Cut):
        breaks = ", ".join(number_label(limit).replace("inf", "∞").replace("-", "−") for limit in rule.breaks)
        if isinstance(rule, TimeScale):
            return (
                f"The time scale {variable.name} is "
                f"{'the calendar year' if rule.calendar else f'the years since {rule.column}'}, cut at {breaks}."
            )
        side = "lower" if rule.closed == "left" else "upper"
        return f"The variable {variable.name} is {rule.column} cut at {breaks}, each band holding its {side} limit."
    if isinstance(rule, Recode):
        groups = "; ".join(f"“{label}” for {_quote(values)}" for label, values in rule.into.items())
        return f"The variable {variable.name} recodes {rule.column}: {groups}."
    return f"The variable {variable.name} is {rule.text}." if isinstance(rule, Expression) else ""


def _study(spec: Spec) -> Iterator[str]:
    assert spec.data is not None and spec.outcome is not None
    first = [f"This is a {spec.design} study." if spec.root.get("design") else "This is a descriptive study."]
    if spec.design == "case-base":
        first.append(
            "The cases are set against a sample of the whole cohort. Variances take the two to be separate "
            "people, which errs on the wide side."
        )
    first += [_exposure(spec.exposure)] if spec.exposure else []
    first.append(_outcome(spec.outcome))
    if spec.data.count:
        each = ", each with that row’s time at risk" if spec.outcome.person_time else ""
        first.append(f"A row stands for the number of people in its column {spec.data.count}{each}.")
    source = ", the smallest sufficient set of the causal diagram" * (spec.root.text_at("strata") == "from_dag")
    first += (
        [f"The strata are those of {listing(spec.strata) or 'no variable'}{source}."] if spec.strata or source else []
    )
    first += [f"The analysis is repeated for each {listing(spec.by)}."] if spec.by else []
    yield " ".join(first)
    if spec.follow_up:
        yield (
            f"Follow-up runs from just after {spec.follow_up.entry} to {spec.follow_up.exit}, and a year "
            "is 365.25 days. "
            "An event falls at the exit, so one on a break belongs to the band that ends there. Time and events "
            "outside the breaks of a time scale are cut off."
        )
    if spec.eligibility:
        conditions = "; ".join(f"{label} ({condition.text})" for label, condition in spec.eligibility.items())
        yield f"To be eligible, a row has to meet these conditions, in order: {conditions}."
    if derived := " ".join(filter(None, map(_variable, spec.variables.values()))):
        yield derived
    if spec.data.missing == "error":
        yield "A missing exposure, outcome, stratum or group stops the analysis."
    else:
        yield (
            "Rows with a missing exposure, outcome, stratum or group are left out of every estimate, so crude and "
            "adjusted figures describe the same people. Nothing is imputed, and nothing is added to a zero cell."
        )


def disclosure_rules(rules: Disclosure) -> str:
    said = [
        (
            rules.threshold,
            f"counts of {rules.threshold} or fewer are withheld, with the figures that would give them away by "
            "subtraction or division",
        ),
        (
            rules.rounding,
            f"counts are rounded to the nearest {rules.rounding}, and totals and estimates are made from "
            "the rounded counts",
        ),
        (rules.min_events, f"no crude figure is given on fewer than {rules.min_events} cases"),
        (rules.min_events_adjusted, f"no adjusted figure is given on fewer than {rules.min_events_adjusted} cases"),
        (rules.unreliable_below, f"figures on fewer than {rules.unreliable_below} cases are flagged as unreliable"),
    ]
    whose = f" of {rules.label}" if rules.label else ""
    return f"Under the small-number rules{whose}, {'; '.join(words for applies, words in said if applies)}."


def _disclosure(rules: Disclosure, has_models: bool) -> str:
    models = " Models with covariates are fitted to the true counts, and their figures kept to three digits."
    said = disclosure_rules(rules) + models * has_models
    if not rules.threshold:
        return f"{said} These rules withhold no count."
    return (
        f"{said} Adjusted estimates that rest on withheld counts are kept to three "
        "digits. The rules "
        "do not protect against comparing this report with another or with outside figures, against solving several "
        "adjusted estimates together, or against what a label itself tells."
    )


def study_methods(plan: Plan) -> list[str]:
    rules, has_models = plan.spec.disclosure, any(one.covariates for one in plan.tabulations)
    return [*(_study(plan.spec) if plan.top else []), *([_disclosure(rules, has_models)] if rules else [])]


def entry_methods(step: Step, spec: Spec) -> str:
    entry, parts = step.entry, [step.description.methods]
    parts += [f"It uses only the rows where {entry.where.text}."] if entry.where else []
    parts += [_exposure(entry.exposure)] if entry.exposure and entry.exposure != spec.exposure else []
    parts += [_outcome(entry.outcome)] if entry.outcome != spec.outcome else []
    if entry.by != spec.by:
        parts.append(f"It is repeated for each {listing(entry.by)}." if entry.by else "It takes all groups together.")
    named: dict[str, list[str]] = {}
    for name, interval in entry.measures.items():
        if interval:
            on_logs = interval == "wald" and step.measure(name).null == 1
            named.setdefault(INTERVALS.get("log_wald" if on_logs else interval, interval), []).append(
                step.measure(name).label
            )
    if named:
        sides = {"two_sided": "", "greater": "one-sided lower ", "less": "one-sided upper "}[entry.alternative]
        kinds = "; ".join(f"{interval} for the {listing(measures)}" for interval, measures in named.items())
        parts.append(capital(f"{sides}{percent(entry.confidence)} limits: {kinds}."))
    if NUMBER_NEEDED in step.measures:
        parts.append("The number needed to treat, and its limits, are the reciprocals of the risk difference’s.")
    return " ".join(parts)
