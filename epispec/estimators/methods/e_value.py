from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.common.text import listing
from epispec.core.measures import Measure
from epispec.estimators.interface import Description, Entry, Estimate, Estimator, Inputs, Offers
from epispec.stats.pooling import e_value

# Those that need least approximation come first.
_RATIOS = ("risk_ratio", "prevalence_ratio", "rate_ratio", "smr", "odds_ratio")


class EValue(Estimator):
    name = "e_value"
    title = "E-value"
    summary = "How strong an unmeasured confounder would have to be to explain away another entry's ratio."
    formulas = ("`R + √(R(R − 1))`, where `R` is the risk ratio or its inverse, whichever is above 1.",)
    required = ("of",)
    follows = "of"
    options = {
        "of": {"description": "The id of the entry whose ratio it is for.", "type": ["string", "number"]},
        "rare": {
            "description": (
                "For an odds ratio: true if under about 15% have the outcome, so that it stands for the risk ratio."
            ),
            "type": "boolean",
        },
    }
    defines = {
        "e_value": Measure("E-value", bounds=(1, np.inf)),
        "e_value_limit": Measure("E-value of the limit nearer 1", bounds=(1, np.inf)),
    }

    def offers(self, entry: Entry) -> Offers:
        if _is_odds(entry) and "rare" not in entry.options:
            fix = "Add rare: true if under about 15% have the outcome; with rare: false, the odds ratio's root is used."
            raise entry.refusal("an E-value needs a risk ratio, and an odds ratio is one only for a rare outcome.", fix)
        return dict.fromkeys(self.defines, ())

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate]:
        power = 0.5 if _is_odds(entry) and not entry.options["rare"] else 1.0
        ratios = [one for one in data.earlier if one.measure == _ratio(entry) and one.value is not None]
        if not ratios:
            fix = "Name an entry that estimates the ratio, such as crude, mantel_haenszel or standardized."
            raise entry.refusal(f"an E-value is of a ratio, and {entry.word('of')} gives only tests.", fix, "of")
        for ratio in ratios:
            assert ratio.value is not None
            unknown = np.full_like(ratio.value, np.nan)
            lower = unknown if ratio.lower is None else ratio.lower * (entry.alternative != "less")
            upper = unknown if ratio.upper is None else ratio.upper + (np.inf if entry.alternative == "greater" else 0)
            nearer = np.where(ratio.value >= 1, np.maximum(lower, 1), np.minimum(upper, 1))
            bare = replace(ratio, se=None, lower=None, upper=None, interval=None, test=None)
            yield replace(bare, measure="e_value", value=e_value(ratio.value**power))
            yield replace(bare, measure="e_value_limit", value=e_value(nearer**power))

    def describe(self, entry: Entry) -> Description:
        ratio = "SMR" if _ratio(entry) == "smr" else _ratio(entry).replace("_", " ")
        taken = (
            "the square root of the odds ratio, as the outcome is common"
            if _is_odds(entry) and not entry.options["rare"]
            else f"the {ratio}"
        )
        converted = "" if ratio in ("risk ratio", "prevalence ratio") else f" For R, the risk ratio, it takes {taken}."
        return Description(
            f"The E-value (VanderWeele and Ding) of the {ratio} of the entry {entry.word('of')} is R + "
            "√(R(R − 1)), with "
            f"a ratio below 1 inverted first.{converted} That of the limit nearer 1 is 1 where the "
            "interval includes 1.",
            title=f"E-value for {entry.word('of')}",
            rows=dict.fromkeys(self.defines, "comparison"),
            sentences={
                "e_value": "To explain away the ratio{at_level}, an unmeasured confounder would need a risk ratio "
                "of at least {estimate} with both the exposure and {outcome}, or more with one "
                "if less with the other.",
                "e_value_limit": "To bring the interval to include 1, a confounder would need {estimate}.",
            },
        )


def _ratio(entry: Entry) -> str:
    assert entry.followed is not None
    if found := next((name for name in _RATIOS if name in entry.followed.measures), None):
        return found
    raise entry.refusal(
        f"an E-value is of a ratio, and {entry.followed.id} gives {listing(entry.followed.measures)}.",
        "It says how large two risk ratios must be; a difference does not tell that. Name an entry with a ratio.",
        "of",
    )


def _is_odds(entry: Entry) -> bool:
    return _ratio(entry) == "odds_ratio" or entry.design == "case-control"


ESTIMATOR = EValue
