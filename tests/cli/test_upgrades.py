"""`verify` and `diff` across releases: what a later release adds is listed, and all else still differs."""

import copy
import json

import pytest
from studies import RISKS, epispec, strata

TABLE = strata((12, 50, 6, 50), (9, 30, 5, 40))
PLAN = RISKS + "strata: [s]\nmeasures: [crude, stratum_specific, {id: mh, method: mantel_haenszel}]"
ADDED = "Added by a later release (epispec 99.0.0), and not compared:"


@pytest.fixture
def results(bench):
    return bench.run(PLAN, TABLE).document


def released(document, **versions):
    document = copy.deepcopy(document)
    document["provenance"]["software"] |= versions or {"epispec": "99.0.0"}
    return document


def unhashed(document):
    document["provenance"]["data"][0]["sha256"] = None
    return document


def diff(bench, earlier, later):
    """The exit status, which is the same whichever file comes first, and the text with the earlier one first."""
    one, other = bench.file("earlier.json", json.dumps(earlier)), bench.file("later.json", json.dumps(later))
    forward, backward = epispec("diff", one, other, "--exit-code"), epispec("diff", other, one, "--exit-code")
    assert forward.exit_code == backward.exit_code, backward.output
    assert (ADDED in forward.output) == (ADDED in backward.output)
    return forward.exit_code, forward.output


def add_row(document):
    document["results"].insert(0, document["results"][0] | {"measure": "novelty"})


def add_term(document):
    document["results"].append(document["results"][0] | {"term": "novelty"})


def add_second_interval(document):
    document["results"].insert(0, document["results"][0] | {"interval": "novel", "lower": 0})


def add_test(document):
    document["results"][0] |= {"test": "novel", "statistic": 1.5, "p_value": 0.2}


def add_flow_line(document):
    document["flow"].append(document["flow"][-1] | {"step": "Duplicates", "removed": 0})


def add_flow_figure(document):
    for line in document["flow"]:
        line["person_time"] = 100


def add_table(document):
    document["tables"].append(document["tables"][0] | {"id": "crude.novelty", "entry": "crude", "name": "novelty"})


def add_column(document):
    table = document["tables"][0]
    table["columns"].insert(1, {"label": "Share", "kind": "number", "heading": ""})
    for line in table["rows"]:
        line.insert(1, 0.5)


def add_table_row(document):
    lines = document["tables"][0]["rows"]
    lines.insert(1, [lines[0][0], 1, 2, 3, 4])


ADDITIONS = {
    add_row: "the row crude novelty",
    add_term: ", novelty",
    add_second_interval: "the row crude risk",
    add_test: "test, statistic, p_value in the row crude risk",
    add_flow_line: 'the line "Duplicates" of the flow table',
    add_flow_figure: "person_time in the flow table",
    add_table: "the table crude.novelty",
    add_column: 'the column "Share" of the table counts',
    add_table_row: "1 of the rows of the table counts",
}


@pytest.mark.parametrize("has_hash", [True, False])
@pytest.mark.parametrize("add", ADDITIONS)
def test_what_a_later_release_adds_is_listed_and_is_no_difference(bench, results, add, has_hash):
    later = released(results if has_hash else unhashed(results))
    add(later)
    status, text = diff(bench, results, later)
    assert status == 0, text
    assert ADDITIONS[add] in text.partition(ADDED)[2]


@pytest.mark.parametrize("add", ADDITIONS)
def test_what_a_later_release_loses_is_a_difference(bench, results, add):
    later = released(results)
    add(results)
    assert diff(bench, results, later)[0] == 1


@pytest.mark.parametrize("add", ADDITIONS)
def test_an_addition_hides_no_moved_number(bench, results, add):
    for figures in (
        lambda one: one["results"][-1],
        lambda one: one["flow"][0],
        lambda one: one["tables"][0]["rows"][-1],
    ):
        later = released(results)
        holder = figures(later)
        key = -1 if isinstance(holder, list) else next(name for name in ("estimate", "remaining") if name in holder)
        holder[key] = 12345
        add(later)
        assert diff(bench, results, later)[0] == 1


def test_verify_passes_stored_results_that_lack_a_later_row(bench, results):
    stored = released(results, epispec="0.0.9")
    stored["results"] = [row for row in stored["results"] if row["measure"] != "odds_ratio"]
    result = epispec("verify", bench.folder / "study.yaml", "--against", bench.file("old.json", json.dumps(stored)))
    assert result.exit_code == 0
    assert f"All {len(stored['results'])} results agree" in result.stdout
    assert "the row mh odds_ratio, yes" in result.stdout


@pytest.mark.parametrize(
    ("earlier", "later", "status"),
    [
        ({"epispec": "0.9.0"}, {"epispec": "0.10.0"}, 0),
        ({"epispec": "1.0.0rc1"}, {"epispec": "1.0.0"}, 0),
        ({"plugin": "1.0"}, {"plugin": "1.1"}, 0),
        ({"epispec": "1.0"}, {"epispec": "1.0.0"}, 1),
        ({"epispec": "1.0"}, {"epispec": "unknown"}, 1),
        ({"numpy": "2.0"}, {"numpy": "3.0"}, 1),
        ({"epispec": "1.0", "plugin": "2.0"}, {"epispec": "2.0", "plugin": "1.0"}, 1),
    ],
)
def test_only_a_later_epispec_or_plugin_can_add_a_row(bench, results, earlier, later, status):
    newer = released(results, **later)
    add_row(newer)
    assert diff(bench, released(results, **earlier), newer)[0] == status


def test_rows_of_a_changed_plan_are_differences(bench, results):
    later = released(bench.run(PLAN.replace("[crude,", "[crude, association,"), TABLE).document)
    status, text = diff(bench, results, later)
    assert (status, ADDED in text) == (1, False)


@pytest.mark.parametrize("has_hash", [True, False])
@pytest.mark.parametrize(
    ("plan", "rows", "line"),
    [
        (PLAN, "s3,yes,1,9\ns3,no,1,9", "stratum_specific risk_ratio, yes, s s3: added"),
        (PLAN, "s1,once,1,9\ns2,once,1,9", "crude risk, once: added"),
        (RISKS + "by: [s]\nmeasures: [crude]", "s3,yes,1,9\ns3,no,1,9", "crude risk, yes, s s3: added"),
    ],
)
def test_a_new_stratum_level_or_group_is_a_difference(bench, plan, rows, line, has_hash):
    earlier, later = bench.run(plan, TABLE).document, released(bench.run(plan, f"{TABLE}\n{rows}").document)
    if not has_hash:
        earlier, later = unhashed(earlier), unhashed(later)
    status, text = diff(bench, earlier, later)
    assert (status, ADDED in text) == (1, False)
    assert line in text
    # With the rows and the flow table made equal, the table of counts shows it alone.
    assert diff(bench, earlier, later | {"results": earlier["results"], "flow": earlier["flow"]})[0] == 1


def test_a_flow_line_that_cuts_off_events_is_a_difference(bench, results):
    later = released(results)
    later["flow"].append(later["flow"][-1] | {"step": "Outside the breaks", "removed": 0, "events": 1})
    assert diff(bench, results, later)[0] == 1


def test_an_estimate_in_place_of_a_null_is_a_difference(bench, results):
    later = released(results)
    results["results"][0] |= {"estimate": None, "lower": None, "upper": None, "se": None}
    assert diff(bench, results, later)[0] == 1


def test_reordered_entries_lose_no_table(bench):
    entries = ["{id: a, method: crude, strata: [s]}", "{id: b, method: mantel_haenszel, strata: [s]}"]
    earlier = bench.run(RISKS + f"measures: [{', '.join(entries)}]", TABLE).document
    later = released(bench.run(RISKS + f"measures: [{', '.join(reversed(entries))}]", TABLE).document)
    status, text = diff(bench, earlier, later)
    assert (status, ADDED in text) == (0, False)


def test_fields_and_values_that_this_release_does_not_know_are_passed_over(bench, results):
    results["notes"].append({"code": "some_code", "message": "Words."})
    later = released(results) | {"novelty": {}}
    for part in ("results", "notes", "flow", "tables", "entries"):
        for item in later[part]:
            item["novelty"] = 1
    later["report"]["paper"] = "A3"
    later["entries"][0]["measures"]["risk"]["rows"] = "novel"
    status, text = diff(bench, results, later)
    assert status == 0
    for part in ("rows", "notes", "the flow table", "tables"):
        assert f"Fields of {part} that only the new results have, and that are not compared: novelty." in text
    assert epispec("verify", bench.folder / "study.yaml", "--against", bench.folder / "later.json").exit_code == 0
    assert (
        epispec("render", bench.folder / "later.json", "--out", bench.folder / "out", "--format", "html").exit_code == 0
    )
    other = copy.deepcopy(later)
    other["results"][0]["novelty"] = 2
    assert "novelty 1 -> 2" in diff(bench, later, other)[1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {}),
        ({"standard": "one"}, {"standard": "another"}),
        ({"level": "a", "term": None}, {"level": None, "term": "a"}),
        ({"by": {"s": "1"}}, {"stratum": {"s": "1"}}),
        ({"by": {"a": "1, b 2"}}, {"by": {"a": "1", "b": "2"}}),
        ({"level": "a\n"}, {"level": "a\\n"}),
    ],
)
def test_rows_that_read_alike_are_each_compared(bench, results, first, second):
    results["results"][:1] = [results["results"][0] | first, results["results"][0] | second]
    for i in (0, 1):
        other = copy.deepcopy(results)
        other["results"][i]["estimate"] = 0.99
        assert "1 difference beyond" in diff(bench, results, other)[1]
        del other["results"][i]
        assert "1 difference beyond" in diff(bench, results, other)[1]
