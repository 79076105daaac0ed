"""The examples give the figures that their sources print."""

import pytest
from studies import example, printed

# Example, entry, measure, which row, and the printed figures.
FIGURES = [
    # Rothman, Epidemiology: An Introduction, chapter 8.
    ("whickham", "crude", "risk_ratio", {}, {"estimate": "0.76"}),
    ("clozapine", "crude", "rate", {"level": "current"}, {"estimate": "532.2"}),
    (
        "clozapine",
        "mantel_haenszel",
        "rate_ratio",
        {},
        {"estimate": "0.47", "se": "0.081", "lower": "0.41", "upper": "0.54"},
    ),
    ("clozapine", "mantel_haenszel", "rate_difference", {}, {"estimate": "-720", "statistic": "91"}),
    ("clozapine", "current_users", "rate_difference", {}, {"estimate": "-612"}),
    ("clozapine", "smr", "expected", {}, {"estimate": "781.0"}),
    ("clozapine", "smr", "smr", {}, {"estimate": "0.47"}),
    ("spermicide", "crude", "odds_ratio", {}, {"estimate": "3.50"}),
    ("spermicide", "stratum_specific", "odds_ratio", {"stratum": {"mothers_age": "under 35"}}, {"estimate": "3.39"}),
    (
        "spermicide",
        "mantel_haenszel",
        "odds_ratio",
        {},
        {"estimate": "3.78", "se": "0.591", "lower": "1.43", "upper": "10.0", "p_value": "0.016"},
    ),
    # Ozenne's notes on stratification, which use R.
    (
        "whickham",
        "mantel_haenszel",
        "odds_ratio",
        {},
        {"estimate": "1.346151", "lower": "0.9623196", "upper": "1.8830784"},
    ),
    ("whickham", "homogeneity", "odds_ratio", {}, {"statistic": "0.9007", "p_value": "0.8253"}),
    ("whickham", "stratum_specific", "odds_ratio", {"stratum": {"age_group": "36-50"}}, {"estimate": "1.6883375"}),
    # Clayton and Hills, chapter 14, with Hanley's notes.
    (
        "energy-intake",
        "crude",
        "rate_difference",
        {},
        {"estimate": "8.93", "se": "3.21", "lower": "3.65", "upper": "14.2", "statistic": "9.12"},
    ),
    ("energy-intake", "stratum_specific", "rate_ratio", {"stratum": {"age": "50-59"}}, {"estimate": "3.48"}),
    ("energy-intake", "equal", "rate", {"level": "low"}, {"estimate": "13.7", "se": "2.74"}),
    ("energy-intake", "equal", "rate_ratio", {}, {"estimate": "2.10", "se": "0.321", "lower": "1.24", "upper": "3.56"}),
    ("energy-intake", "middle_aged", "rate", {"level": "low"}, {"estimate": "14.41"}),
    ("energy-intake", "middle_aged", "rate", {"level": "high"}, {"estimate": "5.98"}),
    # Mittleman's lectures on standardization.
    ("aluminium", "crude", "rate_ratio", {"level": "plant A"}, {"estimate": "3.27"}),
    ("aluminium", "smr", "smr", {"level": "plant A"}, {"estimate": "7.71"}),
    ("aluminium", "smr", "smr", {"level": "plant B"}, {"estimate": "2.20"}),
    ("aluminium", "own", "rate_difference", {"level": "plant A"}, {"estimate": "4.3"}),
    ("aluminium", "region", "rate_ratio", {"level": "plant A"}, {"estimate": "2.89"}),
    ("aluminium", "region", "rate_ratio", {"level": "plant B"}, {"estimate": "2.89"}),
    # R's mantelhaen.test(UCBAdmissions, correct = FALSE), for women against men, and its margins.
    ("berkeley", "crude", "risk", {"level": "men"}, {"estimate": "0.445"}),
    ("berkeley", "crude", "risk", {"level": "women"}, {"estimate": "0.304"}),
    (
        "berkeley",
        "mantel_haenszel",
        "odds_ratio",
        {},
        {"estimate": "1.1053", "statistic": "1.5246", "p_value": "0.2169"},
    ),
]


@pytest.mark.parametrize(("name", "entry", "measure", "which", "figures"), FIGURES)
def test_example_gives_the_printed_figures(name, entry, measure, which, figures):
    row = example(name).row(entry, measure, **which)
    assert {field: row[field] for field in figures} == {field: printed(text) for field, text in figures.items()}


def test_whickham_reverses_once_age_is_controlled():
    study = example("whickham")
    assert study.row("crude", "risk_ratio").upper < 1 < study.row("mantel_haenszel", "risk_ratio").estimate
    assert study.flow[-1] | {"people": 1314, "events": 369} == study.flow[-1]
