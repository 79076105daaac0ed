"""The figures that are known to fall short with no note. docs/validation.md lists them; any other fails the run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from calibration.tally import TABLES, Tally
from epispec.core.measures import Kind


@dataclass(frozen=True)
class Shortfall:
    kind: Kind
    setting: str
    measures: Mapping[str, Sequence[str]]
    """By method."""
    reason: str
    is_test: bool = False
    part: str = TABLES

    def covers(self, tally: Tally) -> bool:
        is_here = (self.kind, self.setting, self.is_test) == (tally.kind, tally.setting, tally.is_test)
        return is_here and self.part == tally.part and tally.measure in self.measures.get(tally.method, ())


_MARGINAL = ("aipw, covariates", "g_formula", "g_formula, covariates", "ipw", "ipw, covariates")
KNOWN: Sequence[Shortfall] = [
    Shortfall(
        "risk",
        "Rare",
        {"annual_change": ["risk"]},
        "A year’s standardized risk escapes the note only where chance gave it more cases than its few.",
    ),
    Shortfall(
        "rate",
        "Protective",
        {"standardized": ["rate_difference"]},
        "So many cases were expected that only those seen can raise the note, and the studies with the most escape it.",
    ),
    Shortfall(
        "rate",
        "Strong effect",
        {
            "attributable_fraction": ["attributable_fraction_population", "prevented_fraction_population"],
            "crude": ["rate_difference"],
            "cumulative_risk": ["risk_ratio", "risk_difference"],
            "decomposition": ["rate_component"],
            "inverse_variance": ["rate_ratio"],
            "mantel_haenszel": ["rate_difference"],
            "smr": ["excess"],
            "standardized": ["rate_ratio", "rate_difference"],
            **dict.fromkeys(_MARGINAL, ("rate", "rate_ratio", "rate_difference")),
        },
        "The few studies that reach 30 exposed cases escape the note, and they overestimate. A higher bar would move "
        "this to larger studies, and put notes on sound tables.",
    ),
    Shortfall(
        "rate",
        "Strong effect",
        {"confounding": ["relative_confounding_effect"]},
        "It divides by the adjusted ratio less 1, and the studies that escape the note overestimate that.",
    ),
    Shortfall(
        "rate",
        "Few exposed",
        {"survival": ["risk_difference"], "survival, weighted": ["risk"]},
        "Nearly all studies have the note. The rest are extreme ones.",
        part="times",
    ),
    Shortfall(
        "risk",
        "Extreme weights",
        {"regression, spline": ["odds_ratio"]},
        "A few heavy weights can carry one end of a curve. In 1,000 studies, 8% of those with no note reject.",
        is_test=True,
        part="surveys",
    ),
    Shortfall(
        "rate",
        "Small",
        {"stratum_specific": ["rate"]},
        "Only a rate with a small relative standard error escapes `unreliable`, and that is often too small by chance.",
        part="surveys",
    ),
]
