"""The notes on intervals that fall short, and the simulations that hold them to account."""

from dataclasses import replace

import numpy as np
import pyarrow
import pytest
from studies import MEANS, ODDS, RATES, REGISTRY, RISKS, near, strata

from calibration import __main__ as command
from calibration import followed, page, rule, tally, truths
from calibration.followed import Followed
from calibration.inventory import intervals_wanted, omissions
from calibration.parts import PARTS
from calibration.people_trials import PeopleTrial
from calibration.populations import population
from calibration.sampling import Clusters, Independent, Survey
from calibration.settings import ORDINARY, SETTINGS
from calibration.shortfalls import KNOWN, Shortfall
from calibration.simulate import CAUTIONS, Simulated, run_sample, run_trial
from calibration.tabled import Tabled
from calibration.tally import TABLES, Tally
from calibration.trials import Probe, Trial
from epispec.estimators.shared import small_samples
from epispec.study import run_study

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
    return {code for row in rows for code in row.codes & CAUTIONS}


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


@pytest.mark.parametrize(
    ("head", "entry", "measure"),
    [
        (RATES, "crude", "rate_difference"),
        (RISKS, "mantel_haenszel", "risk_difference"),
        (RATES, "smr", "excess"),
        (RATES, "standardized, standard: total", "rate_ratio"),
        (RATES, "cumulative_risk", "risk_ratio"),
        (RATES, "cumulative_risk", "risk_difference"),
        (RATES, "inverse_variance", "rate_ratio"),
        (RISKS, "association", "phi"),
        (RATES, "g_formula", "rate_ratio"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_count_that_chance_may_have_raised_keeps_its_note(bench, head, entry, measure):
    def table(exposed_cases, exposed):
        cells = (exposed_cases, exposed, 50, 5000)
        return strata(cells, cells).replace("s1,", "0-1,").replace("s2,", "2-3,")

    # 14 exposed cases are seen in both. With no effect, 2 × 57 × 100/5100 = 2.2 are expected, and then 12.2.
    assert warnings(bench, head, entry, measure, table(7, 100))
    assert not warnings(bench, head, entry, measure, table(7, 600))
    # 80 cases are no matter of chance, though only 3.5 are expected.
    assert not warnings(bench, head, entry, measure, table(40, 100))


def test_a_low_count_leaves_a_standardized_ratio_unnoted_if_enough_were_expected(bench):
    table = strata((2, 1000, 50, 5000), (1, 1000, 50, 5000))
    assert not warnings(bench, RATES, "standardized, standard: total", "rate_ratio", table)
    assert warnings(bench, RATES, "standardized, standard: total", "rate_difference", table)


def test_expected_cases_share_out_each_stratum_and_keep_a_plentiful_total():
    cases = np.array([[[8.0, 4.0, np.nan], [30.0, 6.0, np.nan]]])
    size = np.array([[[300.0, 100.0, 50.0], [500.0, 100.0, 50.0]]])
    # With no effect the strata give 9 and 3, and 30 and 6. The first level's 39 is then scaled to its 38.
    expected = [[[9 * 38 / 39, 3, 0], [30 * 38 / 39, 6, 0]]]
    np.testing.assert_allclose(small_samples.expected_cases(cases, size, timed=True), expected)


def simulated(setting, *probes):
    [found] = [one for one in SETTINGS["rate"] if one.name == setting]
    return run_trial(Trial(population("rate", found, "ratio"), probes), 0, REGISTRY).tallies


def test_the_simulation_finds_a_true_interval_sound_and_a_false_truth_at_fault():
    def shifted(of, sizes):
        return {key: value * 1.1 for key, value in truths.crude(of, sizes).items()}

    only = {"measure": "rate_ratio"}
    sound, biased = simulated(ORDINARY, Probe("crude", truths.crude, only), Probe("crude", shifted, only))
    assert sound.share(sound.wrong) == near(0.05, 0.3)
    assert not rule.falls_short(sound)
    assert rule.falls_short(biased)


def test_the_rule_fails_when_a_caution_is_switched_off(monkeypatch):
    probe = Probe("cumulative_risk", truths.cumulative, {"measure": "risk_difference"})
    assert not list(rule.faults(simulated("Few exposed", probe), KNOWN))
    monkeypatch.setattr(small_samples, "CASES_FOR_DIFFERENCE", 0)
    [fault] = rule.faults(simulated("Few exposed", probe), KNOWN)
    assert "cumulative_risk risk_difference" in fault


def test_the_rule_fails_a_caution_that_looks_only_at_the_cases_seen(monkeypatch):
    probe = Probe("cumulative_risk", truths.cumulative, {"measure": "risk_ratio"})
    assert not list(rule.faults(simulated("Few exposed", probe), KNOWN))
    monkeypatch.setattr(small_samples, "too_few_for_ratio", lambda seen, expected: seen < 5)
    [figure] = simulated("Few exposed", probe)
    # All the studies together cover well, and nearly all have a note. The fault is in the rest.
    assert figure.share(figure.wrong) < rule.TOLERATED
    assert figure.share(figure.noted) > 0.9
    assert list(rule.faults([figure], KNOWN))


def counted(wrong, noted, wrong_unnoted, setting="Small"):
    return Tally("risk", setting, "crude", "risk", "", "", False, 2000, 2000, wrong, noted, wrong_unnoted)


# With a chance of 0.07 each, 1 of 1 has the probability 0.07, and 2 of 2 has 0.0049.
# Two or more of 10 have 1 − 0.93¹⁰ − 10 × 0.07 × 0.93⁹ = 0.15, and four or more have 0.0036.
@pytest.mark.parametrize(
    ("wrong", "unnoted", "is_short"), [(0, 0, False), (1, 1, False), (2, 2, True), (2, 10, False), (4, 10, True)]
)
def test_the_rule_allows_for_how_few_studies_have_no_note(wrong, unnoted, is_short):
    assert rule.falls_short(counted(100, 2000 - unnoted, wrong)) == is_short


def test_noting_everything_does_not_pass():
    [fault] = rule.faults([counted(100, 2000, 0, ORDINARY)], [])
    assert "ordinary" in fault


def test_a_note_is_needless_where_the_interval_covers():
    assert rule.needless_notes(counted(100, 1500, 20)) == 1500
    assert rule.needless_notes(counted(300, 1500, 20)) == 0


def test_the_list_excuses_only_what_it_names_and_only_while_it_falls_short():
    short, known = counted(100, 1900, 50), [Shortfall("risk", "Small", {"crude": ["risk"]}, "A reason.")]
    assert not [*rule.faults([short], known), *rule.outdated([short], known)]
    for other in ({"setting": "Rare"}, {"measure": "risk_ratio"}, {"is_test": True}, {"part": "surveys"}):
        assert list(rule.faults([replace(short, **other)], known))
    assert list(rule.outdated([counted(100, 1900, 5)], known))


@pytest.mark.parametrize(("wrong_unnoted", "status"), [(5, 0), (50, 1)])
def test_the_command_exits_with_1_on_a_shortfall_that_is_not_listed(monkeypatch, wrong_unnoted, status):
    monkeypatch.setattr(command, "_simulate", lambda arguments: Simulated([counted(100, 1900, wrong_unnoted)]))
    assert command.main(["--only", "Small"]) == status


def test_the_stored_results_pass_and_the_page_shows_them():
    tallies, text = tally.read(), page.PAGE.read_text("utf-8")
    assert not [*rule.faults(tallies, KNOWN), *rule.outdated(tallies, KNOWN)]
    assert page.rewritten(text, tallies) == text


def test_whatever_is_not_simulated_is_named():
    assert intervals_wanted(REGISTRY)["rate", "crude"] == {"rate", "rate_ratio", "rate_difference"}
    assert {
        "tables: trend is never run on rate data.",
        "tables: The interval of crude's rate is not measured on rate data.",
        "tables: The test of crude's rate_ratio is not measured on rate data.",
    } <= set(omissions([], {(TABLES, "rate", "crude"): {"rate_ratio"}}, REGISTRY, [TABLES]))


def test_whatever_is_taken_out_of_the_stored_results_is_named():
    def is_taken_out(one):
        return (
            (one.part, one.measure) in {("times", "median_survival"), ("surveys", "proportional_hazards")}
            or (one.part, one.kind, one.method) == ("clusters", "mean", "aipw, covariates")
            or one.method == "matched, line"
        )

    stored, tested = tally.read(), {}
    for one in stored:
        tested.setdefault((one.part, one.kind, one.method), set()).update([one.measure] * one.is_test)
    assert set(omissions([one for one in stored if not is_taken_out(one)], tested, REGISTRY)) == {
        "times: The interval of survival's median_survival is not measured on rate data.",
        "models: matched is never run in the form line.",
        "models: The test of matched, line's odds_ratio is not measured on odds data.",
        "clusters: The interval of aipw's mean is not measured on mean data.",
        "clusters: The interval of aipw's mean_difference is not measured on mean data.",
        "surveys: The test of cox, covariates's proportional_hazards is not measured on rate data.",
    }


def test_a_method_that_comes_to_honour_clusters_is_named(monkeypatch):
    monkeypatch.setattr(type(REGISTRY.estimators["mantel_haenszel"]), "takes_sampling", True)
    assert "clusters: mantel_haenszel is never run on risk data." in omissions([], {}, REGISTRY, ["clusters"])


def test_a_part_that_is_run_alone_keeps_the_figures_of_the_others(monkeypatch):
    stored, written = tally.read(), []
    again = [replace(one, rows=-1) if one.part == "models" else one for one in stored]
    monkeypatch.setattr(command, "_simulate", lambda arguments: Simulated([one for one in again if one.rows == -1]))
    monkeypatch.setattr(command, "omissions", lambda *arguments: [])
    monkeypatch.setattr(tally, "write", written.append)
    monkeypatch.setattr(page, "write", written.append)
    assert command.main(["--part", "models", "--studies", "10"]) == 0
    assert not written
    assert command.main(["--part", "models"]) == 0
    assert written == [again, again]


def test_the_stored_results_have_every_setting():
    found = {(one.part, one.setting) for one in tally.read() if one.part != TABLES}
    assert found == {(name, setting.name) for name, part in PARTS.items() for setting in part.settings}


RISKY = Tabled.of(population("risk", SETTINGS["risk"][0], "ratio"))


@pytest.mark.parametrize(
    ("sampling", "ignoring"),
    [
        (Clusters("Clusters", 50, 15, 1), Independent(0)),
        (Survey("Weights", 15, 10), Clusters("Its clusters, with no weights", 0, 0, 0)),
    ],
    ids=["clusters", "weights"],
)
def test_the_rule_fails_when_the_same_studies_are_analysed_without_their_design(sampling, ignoring):
    trial = PeopleTrial("Small", RISKY, sampling, [Probe("crude", truths.crude, {"measure": "risk_ratio"})])
    sample = trial.draw(200, np.random.default_rng(1))
    if "region" in sample.columns:
        ids = 2 * sample.columns["region"] + sample.columns["cluster"]
        sample = replace(sample, columns=sample.columns | {"cluster": ids})
    [allowed] = run_sample("clusters", trial, sample, REGISTRY).tallies
    [ignored] = run_sample("clusters", replace(trial, sampling=ignoring), sample, REGISTRY).tallies
    assert allowed.unnoted > 190
    assert not rule.falls_short(allowed)
    assert rule.falls_short(ignored)


@pytest.mark.parametrize("sampling", [Clusters("", 12, 20, 0, 1.0), Survey("", 6, 30, members=0.5)])
def test_a_replicate_under_by_gets_the_limits_of_a_study_of_its_own(sampling):
    trial = PeopleTrial("", RISKY, sampling, [Probe("crude"), Probe("regression")])
    columns = trial.draw(3, np.random.default_rng(1)).columns

    def limits(rows):
        frame = pyarrow.table({name: values[rows] for name, values in columns.items()})
        results = run_study(trial.spec(), REGISTRY, frame=frame).document["results"]
        return [float(row["lower"]) for row in results if row["by"]["replicate"] == "1" and row["lower"]]

    alone = limits(columns["replicate"] == 1)
    assert len(alone) >= 5
    assert limits(slice(None)) == near(alone, 1e-6)


@pytest.mark.parametrize(
    "sampling", [Independent(200), Clusters("", 20, 10, 1, 0.5), Survey("", 10, 10, 1.0, members=0.7)]
)
@pytest.mark.parametrize("competes", [False, True])
def test_however_a_cohort_is_sampled_its_people_have_the_true_risks(sampling, competes):
    cohort = Followed(0.5, loss=1e-12, competes=competes)
    columns = sampling.draw(cohort, 1000, np.random.default_rng(1)).columns
    weights = columns.get("weight", 1) * columns.get("member", 1) * (columns["x"] == "yes")
    # With nobody censored, a risk is a share, and a restricted mean is a mean.
    truth = followed.unadjusted(cohort, None)
    is_case = (columns["ending"] == "event") & (columns["years"] <= 4)
    assert np.average(is_case, weights=weights) == near(truth["risk", "yes", "4"], 0.02)
    if not competes:
        years = np.average(np.minimum(columns["years"], 4), weights=weights)
        assert years == near(truth["restricted_mean", "yes", None], 0.01)
        assert np.average(columns["years"] <= truth["median_survival", "yes", None], weights=weights) == near(0.5, 0.02)
