"""The notes on intervals that fall short, and the simulations that hold them to account."""

from dataclasses import replace

import pytest
from studies import MEANS, ODDS, RATES, REGISTRY, RISKS, near, strata

from calibration import truths
from calibration.inventory import intervals_wanted, omissions
from calibration.populations import population
from calibration.settings import ORDINARY, SETTINGS
from calibration.tally import WARNINGS, Tally, run_trial
from calibration.trials import Probe, Trial

FULL = strata((120, 400, 90, 600), (200, 500, 100, 500))
FEW_EXPOSED = strata((2, 15, 40, 400), (3, 15, 60, 500))
# Five people stand for the unexposed in a stratum that holds most of the exposed.
LOPSIDED = strata((30, 100, 90, 600), (200, 500, 1, 5))


def people(*cells):
    """CSV text from (stratum, level, people, half the range): each cell's values alternate about 10."""
    rows = [f"{s},{x},{10 + spread * (-1) ** i}" for s, x, count, spread in cells for i in range(count)]
    return "\n".join(["s,x,y", *rows])


def warnings(bench, head, entry, measure, table):
    rows = bench.run(f"{head}strata: [s]\nmeasures: [{{id: it, method: {entry}}}]", table).find("it", measure)
    assert rows
    return {code for row in rows for code in row.codes & WARNINGS}


@pytest.mark.parametrize(
    ("head", "entry", "measure", "table", "code"),
    [
        (RISKS, "crude", "risk_difference", FEW_EXPOSED, "small_sample"),
        (RISKS, "crude", "number_needed_to_treat", FEW_EXPOSED, "small_sample"),
        (RATES, "stratum_specific", "rate_difference", FEW_EXPOSED, "small_sample"),
        (RISKS, "mantel_haenszel", "risk_difference", FEW_EXPOSED, "small_sample"),
        (RISKS, "association", "phi", strata((2, 15, 40, 400)), "small_sample"),
        (RATES, "smr", "excess", FEW_EXPOSED, "small_sample"),
        (RISKS, "attributable_fraction", "attributable_fraction_population", FEW_EXPOSED, "small_sample"),
        (RISKS, "attributable_fraction", "attributable_fraction_exposed", LOPSIDED, "sparse_strata"),
        (RATES, "smr", "smr", LOPSIDED, "sparse_strata"),
        (RATES, "smr", "expected", LOPSIDED, "sparse_strata"),
        (ODDS, "standardized, standard: exposed", "odds_ratio", LOPSIDED, "sparse_strata"),
        (RISKS, "confounding", "adjusted_ratio", LOPSIDED, "sparse_strata"),
        (RISKS, "confounding", "confounding_ratio", LOPSIDED, "sparse_strata"),
        (ODDS, "confounding", "confounding_ratio", strata((8, 12, 12, 20), (9, 12, 11, 16)), "sparse_strata"),
        (
            RISKS,
            "confounding",
            "relative_confounding_effect",
            strata((65, 400, 90, 600), (105, 500, 100, 500)),
            "near_no_effect",
        ),
        (RISKS, "homogeneity", "risk_difference", FEW_EXPOSED, "sparse_strata"),
        (RISKS, "homogeneity, tests: likelihood_ratio", "risk_ratio", FEW_EXPOSED, "sparse_strata"),
        (RATES, "ipw", "rate_ratio", LOPSIDED, "extreme_weights"),
        (RATES, "aipw", "rate_ratio", LOPSIDED, "extreme_weights"),
        (RISKS, "g_formula", "risk_ratio", LOPSIDED, "sparse_strata"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_thin_counts_get_a_note_and_full_ones_do_not(bench, head, entry, measure, table, code):
    assert code in warnings(bench, head, entry, measure, table)
    assert not warnings(bench, head, entry, measure, FULL)


@pytest.mark.parametrize(("cases", "noted"), [((4, 5), True), ((5, 6), False)])
def test_with_equal_times_a_difference_rests_on_all_its_cases(bench, cases, noted):
    table = strata((cases[0], 100, cases[1], 100))
    assert bool(warnings(bench, RATES, "crude", "rate_difference", table)) == noted


def test_the_advised_interval_and_the_ratios_get_no_note(bench):
    assert not warnings(bench, RISKS, "mantel_haenszel, interval: score", "risk_difference", FEW_EXPOSED)
    assert not warnings(bench, RISKS, "mantel_haenszel", "risk_ratio", LOPSIDED)


@pytest.mark.parametrize("measure", ["risk_ratio", "risk_difference"])
def test_cumulative_risks_from_a_thin_band(bench, measure):
    def banded(table):
        return table.replace("s1,", "0-1,").replace("s2,", "2-3,")

    assert warnings(bench, RATES, "cumulative_risk", measure, banded(LOPSIDED)) == {"sparse_strata"}
    assert not warnings(bench, RATES, "cumulative_risk", measure, banded(FULL))


def test_a_thin_combination_marks_only_the_statistics_that_use_it(bench):
    entry = "measures: [{method: interaction, with: {column: s, reference: s1}}]"
    study = bench.run(RISKS + entry, strata((120, 400, 90, 600), (4, 8, 100, 500)))
    assert "sparse_strata" in study.row("interaction", "reri").codes
    assert "sparse_strata" in study.row("interaction", "joint_ratio", term="both").codes
    assert not study.row("interaction", "joint_ratio", term="exposure_only").codes
    assert not any(row.codes for row in bench.run(RISKS + entry, FULL).find("interaction"))


@pytest.mark.parametrize(
    ("entry", "measure", "code"),
    [
        ("crude", "mean", "small_sample"),
        ("crude", "mean_difference", "small_sample"),
        ("standardized, standard: total", "mean", "sparse_strata"),
        ("inverse_variance", "mean_difference", "sparse_strata"),
        ("homogeneity", "mean_difference", "sparse_strata"),
        ("regression", "mean_difference", "unequal_variances"),
    ],
)
def test_means_of_few_people_with_a_wide_spread(bench, entry, measure, code):
    def table(exposed, spread):
        return people(*((s, *cell) for s in "ab" for cell in (("yes", exposed, spread), ("no", 100, 1))))

    assert warnings(bench, MEANS, entry, measure, table(10, 3)) == {code}
    assert not warnings(bench, MEANS, entry, measure, table(60, 1))


def test_the_simulation_finds_a_true_interval_sound_and_a_false_truth_at_fault():
    def shifted(of, sizes):
        return {key: value * 1.1 for key, value in truths.crude(of, sizes).items()}

    of, only = population("rate", SETTINGS["rate"][0], "ratio"), {"measure": "rate_ratio"}
    trial = Trial(of, [Probe("crude", truths.crude, only), Probe("crude", shifted, only)])
    sound, biased = run_trial(trial, 0, REGISTRY, {})
    assert (sound.share(sound.wrong), sound.fault) == (near(0.05, 0.3), "")
    assert "no warning" in biased.fault


def test_falling_short_is_a_fault_only_in_silence():
    silent = Tally("risk", "Small", "crude", "risk", "", "", False, 2000, 2000, 200, 0, 200)
    warned = replace(silent, warned=1500, wrong_unwarned=20)
    assert silent.fault and not warned.fault
    assert "ordinary" in replace(warned, setting=ORDINARY).fault


def test_whatever_is_not_simulated_is_named():
    assert intervals_wanted(REGISTRY)["rate", "crude"] == {"rate", "rate_ratio", "rate_difference"}
    assert {
        "trend is never run on rate data.",
        "The interval of crude's rate is not measured on rate data.",
        "The test of crude's rate_ratio is not measured on rate data.",
    } <= set(omissions([], {("rate", "crude"): {"rate_ratio"}}, REGISTRY))
