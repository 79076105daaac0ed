from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.common.text import quoted, suggestion
from epispec.estimators.shared import observed_expected, standard_weights
from epispec.estimators.shared.cell_occurrence import NORMAL_LIMITS, RATE_LIMITS, RATIO_LIMITS, Counts, Normal
from epispec.estimators.shared.interval_choice import with_limits
from epispec.plugin import (
    Cells,
    Column,
    Description,
    Entry,
    Estimate,
    Estimator,
    Figure,
    Inputs,
    Measure,
    Needs,
    Note,
    Offers,
    Table,
    Test,
)
from epispec.spec.model import YEARS_IN
from epispec.standards.join import join_rates
from epispec.stats import distributions as dist
from epispec.stats import ratios
from epispec.stats.arrays import Array, total

# For a ratio, wald is on the log scale.
_SMR_LIMITS = {**RATE_LIMITS, "wald": RATE_LIMITS["log_wald"]}
_COUNT = (0, np.inf)


class Smr(Estimator):
    name = "smr"
    title = "Standardized mortality or morbidity ratio"
    summary = "Observed cases against those expected at a standard's rates, or at the reference level's."
    formulas = (
        "`SMR = O/E`, where `O = Σa`. Against a standard’s rates `r`, `E = Σrn₁`, and the exact limits are `G(α/2; "
        "O)/E` and `G(1 − α/2; O + 1)/E`.",
        "Against the reference level, `E = Σb·n₁/n₀`, and the variance of the log SMR is `Var(O)/O² + Var(E)/E²`. For "
        "rates, `Var(O) = O` and `Var(E) = Σb(n₁/n₀)²`. For risks, they are `Σac/n₁` and `Σ(bd/n₀)(n₁/n₀)²`.",
        "From cases and controls, `E = Σbc/d`, `Var(O) = O` and `Var(E) = Σ(bc/d)²(1/b + 1/c + 1/d)`.",
    )
    options = {
        "standard": {
            "description": (
                "A name under standards that holds reference rates. Without it, the reference level's rates."
            ),
            "type": ["string", "number"],
        },
        "observed": {
            "description": "The total of cases, where it is not known by stratum. The outcome is then {person_time}.",
            "type": "integer",
            "minimum": 0,
            "maximum": 1e15,
        },
    }
    defines = {
        "observed": Measure("observed cases", "count", bounds=_COUNT),
        "expected": Measure("expected cases", bounds=_COUNT),
        "excess": Measure("excess cases", null=0),
        "smr": Measure.ratio("SMR"),
        "indirect_rate": Measure("indirectly standardized rate", "rate", bounds=_COUNT),
    }

    def offers(self, entry: Entry) -> Offers:
        standard = standard_weights.own(entry)
        if "observed" in entry.options:
            _check_total(entry)
        if not _is_external(entry):
            entry.require(kinds=("rate", "risk", "odds"))
            if entry.exposure is None:
                fix = "Name reference rates with standard, or add an exposure whose reference level gives them."
                raise entry.refusal("smr has no rates to compare with.", fix)
            ratio = observed_expected.INTERVALS
            offers = {"observed": (), "expected": ratio, "excess": ("wald",), "smr": ratio}
            return offers | ({"indirect_rate": ratio} if entry.kind == "rate" else {})
        if standard is None or not standard.has_rates:
            name, known = (
                standard_weights.name_of(entry),
                [name for name, one in entry.standards.items() if one.has_rates],
            )
            fix = suggestion(name, known) or "Define it under standards, with {rate, per} or {cases, person_time}."
            raise entry.refusal(f"{quoted(name)} is not a standard with reference rates.", fix, "standard")
        entry.require(kinds=("rate", "risk"))
        measures = [
            "observed",
            "excess",
            "smr",
            *(["indirect_rate"] if standard.cases and entry.kind == "rate" else []),
        ]
        return {"observed": (), "expected": ()} | dict.fromkeys(measures, tuple(_SMR_LIMITS))

    def needs(self, entry: Entry) -> Needs:
        return Needs(
            standard_weights.name_of(entry) if _is_external(entry) else None, cases="observed" not in entry.options
        )

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate | Table]:
        cells = data.cells
        several = len(cells.groups) * len(cells.levels if data.standard else cells.index_levels) > 1
        message = (
            "Each SMR is weighted by its own population’s strata, so these SMRs cannot be compared with one another. "
            "For that, standardize to one population."
        )
        for part in _external(entry, data) if data.standard else _internal(entry, cells):
            if isinstance(part, Table):
                yield part
                continue
            caution = Note("smr_not_comparable", message, where=several and part.measure in ("smr", "indirect_rate"))
            standard = standard_weights.name_of(entry) if data.standard else None
            yield replace(part, notes=[*part.notes, caution], standard=standard, tracks_missing=True)

    def describe(self, entry: Entry) -> Description:
        standard = standard_weights.own(entry)
        figures = "odds" if entry.kind == "odds" else f"{entry.occurrence}s"
        if standard:
            source = f"the rates of “{standard.label or standard.name}”"
            variance = "Those rates are taken as fixed, and the observed cases as a Poisson count."
            if entry.kind == "risk":
                variance += " With no person-time given, each person counts for one unit of the rates’ time."
        else:
            source = f"the {figures} of the reference level"
            variance = "The variance of the log SMR is by the delta method, and allows for chance at both levels."
        within = f" in each stratum of {entry.stratifiers}" if entry.strata else ""
        indirect = (
            " The indirectly standardized rate is the SMR times the crude rate of the whole reference population."
        )
        return Description(
            f"Expected cases are those that would occur at {source}{within}. The SMR is observed over expected, and "
            f"the excess their difference. {variance}{standard_weights.source(entry)}"
            f"{indirect * ('indirect_rate' in entry.measures)}",
            title=f"SMR ({standard.label or standard.name})" if standard else "SMR",
            main=["smr"],
            rows=dict.fromkeys(self.defines, "level" if standard else "comparison"),
            adjustment=f"at {source}{within}",
            adjusted_for=entry.strata,
            population="the level’s own people" if entry.exposure else "the study’s own people",
            sentences={
                "smr": (
                    "The cases of {outcome}{at_level} were {estimate} times those expected ({interval}) {adjustment}."
                )
            },
            figures=[Figure("funnel", "smr", against="expected")] if entry.by and standard else [],
        )


def _is_external(entry: Entry) -> bool:
    return "standard" in entry.options and standard_weights.internal(entry) != "reference"


def _check_total(entry: Entry) -> None:
    if entry.outcome.cases or entry.outcome.column or not entry.outcome.person_time:
        fix = "Remove observed, or make the outcome just {person_time: ...}."
        raise entry.refusal("observed is for data with no cases of its own.", fix, "observed")
    if entry.exposure or entry.by or not _is_external(entry):
        fix = "Give a standard, and no exposure or by. For several totals, write an entry for each, with where."
        raise entry.refusal("observed is one total, so it serves one population against a standard.", fix, "observed")


def _external(entry: Entry, data: Inputs) -> Iterator[Estimate | Table]:
    standard = standard_weights.own(entry)
    assert data.standard is not None and standard is not None
    cells, joined = data.cells, join_rates(data.standard, data.cells, entry.bands)
    years = YEARS_IN[entry.outcome.time_unit if entry.kind == "rate" else standard.time_unit]
    by_stratum = np.where(cells.size == 0, 0.0, cells.size * years * joined.values[..., None])
    for level in range(len(cells.levels)):
        observed = cells.cases[..., level].sum(axis=1) + entry.options.get("observed", 0)
        counts = Counts(observed, by_stratum[..., level].sum(axis=1))
        crude_rate = None if joined.crude_rate is None else joined.crude_rate * years
        for estimate in _against_fixed_rates(entry, counts, level, crude_rate):
            yield replace(estimate, notes=[*estimate.notes, *joined.notes])
    columns = [Column("Read as", np.array(joined.read_as), "text")] if joined.read_as else []
    rates = joined.values * years * entry.per
    columns.append(Column(f"Reference rate {entry.rate_unit}", rates))
    yield _expected_table(cells, columns, by_stratum, list(range(len(cells.levels))), "observed" not in entry.options)


def _against_fixed_rates(entry: Entry, counts: Counts, level: int, crude_rate: Array | None) -> Iterator[Estimate]:
    observed, expected = counts.cases, counts.size
    alone, root = Counts(observed, np.ones_like(observed)), np.sqrt(observed)
    notes = [Note("no_expected_cases", "No cases are expected, so there is no ratio.", where=expected == 0)]
    yield with_limits(entry, Estimate("observed", observed, level, se=root), alone, _SMR_LIMITS, ["exact"])
    yield Estimate("expected", expected, level)
    excess = with_limits(entry, Estimate("excess", observed - expected, level, se=root), alone, _SMR_LIMITS, ["exact"])
    if excess.lower is not None and excess.upper is not None:
        yield replace(excess, lower=excess.lower - expected, upper=excess.upper - expected)
    # An exact p-value beside an approximate interval could contradict it.
    interval, test = entry.measures.get("smr"), None
    if interval in ("exact", "mid_p"):
        test = Test(
            interval, dist.p_value(dist.poisson_tails(observed, expected, interval == "mid_p"), entry.alternative)
        )
    smr = Estimate("smr", counts.value, level, se=1 / root, test=test, notes=notes)
    yield with_limits(entry, smr, counts, _SMR_LIMITS, ["exact"])
    if crude_rate is not None:
        scaled = Counts(observed, expected / crude_rate)
        rate = Estimate("indirect_rate", scaled.value, level, se=scaled.poisson_se, notes=notes)
        yield with_limits(entry, rate, scaled, _SMR_LIMITS, ["exact"])


def _internal(entry: Entry, cells: Cells) -> Iterator[Estimate | Table]:
    odds, by_stratum = entry.kind == "odds", np.zeros_like(cells.size)
    for level in cells.index_levels:
        t = cells.fourfold(level)
        gaps = observed_expected.positivity(cells, ratios.lacking_reference(t, odds))
        observed, expected = t.a.sum(axis=1), ratios.expected(t, odds)
        value = np.where(gaps.where, np.nan, expected.value)
        by_stratum[..., level] = np.where(t.n1 == 0, 0.0, t.b * t.c / t.d if odds else t.b * t.n1 / t.n0)
        log_se = ratios.standard_error(expected.slopes, t, odds)
        observed_variance = total(t.a * t.c / t.n1, t.n1 > 0) if entry.kind == "risk" else observed
        excess = Normal(observed - value, np.sqrt(observed_variance + np.where(value == 0, 0.0, log_se * value) ** 2))
        yield Estimate("observed", observed, level, versus_reference=True)
        notes = [gaps, observed_expected.sparse(t, odds)]
        estimate = Estimate("expected", value, level, versus_reference=True, se=log_se * value, notes=notes)
        yield with_limits(entry, estimate, Normal(value, log_se), RATIO_LIMITS)
        notes = [gaps, observed_expected.thin_excess(t, odds)]
        estimate = Estimate("excess", excess.value, level, versus_reference=True, se=excess.se, notes=notes)
        yield with_limits(entry, estimate, excess, NORMAL_LIMITS)
        smr = observed_expected.standardized_ratio(entry, cells, t, level, "smr")
        yield smr
        if entry.kind == "rate":
            # The reference's crude rate shares its cases with the expected number, so the delta method takes both.
            crude_rate = ratios.reference_rate(t)
            rate = ratios.to_exposed(t, odds) * crude_rate
            log_se = ratios.standard_error(rate.slopes, t, odds)
            notes = [note for note in smr.notes if note.code != "interval_fallback"]
            notes.append(
                Note(
                    "no_expected_cases",
                    "No cases are expected, so there is no rate.",
                    where=(value == 0) & np.isnan(rate.value),
                )
            )
            estimate = Estimate(
                "indirect_rate", rate.value, level, versus_reference=True, se=log_se * rate.value, notes=notes
            )
            yield with_limits(entry, estimate, Normal(rate.value, log_se), RATIO_LIMITS)
    yield _expected_table(cells, [], by_stratum, cells.index_levels, with_observed=True)


def _expected_table(
    cells: Cells, columns: list[Column], expected: Array, levels: list[int], with_observed: bool
) -> Table:
    for level in levels:
        heading = cells.levels[level] or ""
        columns += [Column("Observed", cells.cases[..., level], "count", heading)] if with_observed else []
        columns.append(Column("Expected", expected[..., level], "number", heading, adds_up=True))
    return Table("expected", "Observed and expected cases", cells, columns)


ESTIMATOR = Smr
