from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.estimates import Column, Lines
from epispec.core.patterns import Patterns
from epispec.estimators.interface import Description, Entry, Estimate, Estimator, Inputs, Needs, Offers, Table
from epispec.estimators.shared import fourfold_effects, model_fitting, model_terms
from epispec.estimators.shared.interval_choice import z_test
from epispec.spec.terms import Term
from epispec.stats import fourfold
from epispec.stats.arrays import Array, Index, floats
from epispec.stats.describe import quantile


class ConfounderScore(Estimator):
    name = "confounder_score"
    title = "Confounder score"
    summary = "Mantel-Haenszel comparisons over strata of Miettinen's score, which sums up many confounders in one."
    formulas = ("Those of `mantel_haenszel`, over the strata of the score.",)
    options = {
        "covariates": model_terms.COVARIATES,
        "groups": {
            "description": "How many strata, cut at the cases' quantiles.",
            "type": "integer",
            "minimum": 2,
            "maximum": 100,
            "default": 5,
        },
        "trim": {
            "description": (
                "Leave out the fringes: true for scores beyond the range that cases and non-cases share, or the "
                "share of cases to drop at each end."
            ),
            "type": ["boolean", "number"],
            "minimum": 0,
            "exclusiveMaximum": 0.5,
            "default": False,
        },
    }

    def offers(self, entry: Entry) -> Offers:
        entry.require(exposure=True, kinds=("rate", "risk", "odds"))
        if not _score_terms(entry):
            raise entry.refusal("a confounder score needs covariates.", "List them under covariates.")
        return fourfold_effects.offers(entry, one_table=False)

    def needs(self, entry: Entry) -> Needs:
        return Needs(covariates=model_terms.variables(entry, _score_terms(entry), crossed=False))

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate | Table]:
        cells, patterns, count = data.cells, model_fitting.patterns_of(data), int(entry.options["groups"])
        remarks, terms = model_fitting.Remarks(len(cells.groups)), _score_terms(entry)
        names = [name for name, _, _ in model_fitting.described(entry, terms, patterns, cells)]
        cases, size = np.zeros((2, len(cells.groups), count, len(cells.levels)))
        means = np.full((count, 2, len(cells.groups), len(names)), np.nan)
        placed = [(patterns.take(slice(0)), patterns.stratum[:0])] * len(cells.groups)
        for group, units in enumerate(patterns.groups(len(cells.groups))):
            if (stratum := _strata(entry, data, units, remarks, group)) is None:
                continue
            units, stratum = placed[group] = units.take(stratum >= 0), stratum[stratum >= 0]
            events, others = units.copies * units.outcome, units.copies * (1 - units.outcome)
            np.add.at(cases[group], (stratum, units.level), events)
            np.add.at(size[group], (stratum, units.level), units.size)
            for line, (_, values, code) in enumerate(model_fitting.described(entry, terms, units, cells)):
                for side, weights in enumerate((events, others)):
                    sums = [
                        np.bincount(stratum, weights * own, count)
                        for own in (values if code is None else values == code, 1)
                    ]
                    means[:, side, group, line] = sums[0] / sums[1]
        scored = Lines(("Stratum of the score",), [(str(k),) for k in range(1, count + 1)], size=size, cases=cases)
        for level in cells.index_levels:
            t = fourfold.Fourfold(
                cases[..., level],
                size[..., level],
                cases[..., cells.reference],
                size[..., cells.reference],
                entry.kind == "rate",
            )
            for estimate in fourfold_effects.effects(
                entry, t, level, z_test("mantel_haenszel", fourfold.score_z(t), entry)
            ):
                yield replace(
                    estimate,
                    notes=[
                        *estimate.notes,
                        fourfold_effects.lopsided(t),
                        *remarks.notes(),
                        *model_terms.codes_note(terms, patterns),
                    ],
                )
        whole = ("Person-time", "amount") if entry.kind == "rate" else ("People", "count")
        counts = [
            Column(label, values[..., i], kind, str(level), level=i)  # type: ignore[arg-type]
            for i, level in enumerate(cells.levels)
            for values, (label, kind) in ((cases, ("Cases", "count")), (size, whole))
        ]
        yield Table("score", "Counts in the strata of the score, from the lowest", scored, counts)
        sides = ("Cases", "Time" if entry.kind == "rate" else "Others")
        columns = [
            Column(side, means[k, i], heading=f"Stratum {k + 1}") for k in range(count) for i, side in enumerate(sides)
        ]
        caption = (
            "Means, or for a category its share. If the score has done its work, cases and others are alike "
            "within a stratum."
        )
        yield Table(
            "balance",
            "Balance within the strata",
            Lines(("Covariate",), [(name,) for name in names]),
            columns,
            caption,
            summaries=model_fitting.summaries(entry, terms, cells, placed, cases=True),
        )

    def describe(self, entry: Entry) -> Description:
        terms, trim = _score_terms(entry), entry.options["trim"]
        trimmed = (
            " Scores beyond the range that cases and non-cases share are left out."
            if trim is True
            else f" Scores beyond the cases’ quantiles {trim:g} and {1 - trim:g} are left out." * bool(trim)
        )
        return Description(
            f"A {model_fitting.MODEL_NAME[model_fitting.FAMILY[entry.kind]]} model of the outcome is fitted, with the "
            f"exposure and {model_terms.in_words(entry, terms)}. Each "
            f"person’s score (Miettinen) is their linear predictor as if unexposed.{trimmed} The score is cut "
            f"into {entry.options['groups']} strata at the "
            "cases’ quantiles, and comparisons are pooled over them with Mantel-Haenszel weights, variances and test. "
            "These take the strata as given, and some confounding may remain within them.",
            main=list(entry.measures),
            adjustment=f"pooled over strata of a score for {model_terms.adjustment(entry, terms)}",
            adjusted_for=model_terms.variables(entry, terms),
            population="any stratum of the score, if all share one effect",
        )


def _score_terms(entry: Entry) -> list[Term]:
    terms = model_terms.given(entry)
    return model_terms.strata_term(entry) if terms is None else terms


def _quantiles(scores: Array, weights: Array, shares: Array) -> Array:
    distinct, index = np.unique(scores, return_inverse=True)
    return floats([quantile(distinct, floats(np.bincount(index, weights)), p) for p in shares])


def _strata(entry: Entry, data: Inputs, units: Patterns, remarks: model_fitting.Remarks, group: int) -> Index | None:
    """Each unit's stratum of the score; -1 if it is trimmed."""
    cells, terms, trim, count = data.cells, _score_terms(entry), entry.options["trim"], int(entry.options["groups"])
    if not (is_case := units.outcome > 0).any() or is_case.all():
        return None
    parts = [model_terms.exposure_builder(entry, cells), *model_terms.builders(entry, terms, units, cells)]
    response = model_fitting.outcome_response(units, model_fitting.FAMILY[entry.kind])
    if (
        model := model_fitting.fit_terms(entry, terms, parts, units, response, remarks, group, "the score’s model")
    ) is None:
        return None
    # People with the same covariates must get the same score, whatever the last bit of the arithmetic.
    scores = np.round(model.design.times(model.coefficients, cells.reference)[:, 0], 9)
    events, kept = units.copies * is_case, np.ones(len(scores), dtype=bool)
    if trim:
        shared = [
            max(scores[is_case].min(), scores[~is_case].min()),
            min(scores[is_case].max(), scores[~is_case].max()),
        ]
        low, high = shared if trim is True else _quantiles(scores, events, floats([trim, 1 - trim]))
        kept = (low <= scores) & (scores <= high)
        if not kept.all():
            remarks.add(
                group,
                "rows_left_out",
                "People with the most extreme scores are trimmed from this estimate; its table of counts "
                "has those left.",
            )
    if not (events * kept).any():
        return None
    breaks = _quantiles(scores, events * kept, np.arange(1, count) / count)
    stratum = np.where(kept, np.searchsorted(breaks, scores), -1)
    if len(np.unique(stratum[kept])) < count:
        remarks.add(group, "tied_scores", "Many people share a score, so some of the strata are empty.")
    return stratum


ESTIMATOR = ConfounderScore
