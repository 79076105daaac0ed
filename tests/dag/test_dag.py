"""Diagrams: adjustment sets against a search of every subset, and the audit of estimates."""

import random
from itertools import combinations

import networkx as nx
import pytest
from studies import RISKS

from epispec.dag.diagram import MOST_SETS, Diagram

TABLE = "\n".join(
    [
        "x,z,m,c,cases,n",
        *(
            f"{x},{z},{m},{c},{10 + 5 * z + m},90"
            for x in ("yes", "no")
            for z in (0, 1)
            for m in (0, 1)
            for c in (0, 1)
        ),
    ]
)
DAG = "dag: {outcome: y, edges: [z -> x -> m -> y, z -> y, x -> c, y -> c]}\n"


def suffices(graph, chosen):
    """The adjustment criterion of Shpitser, VanderWeele and Robins, by NetworkX's d-separation."""
    causal = nx.descendants(graph, "x") & (nx.ancestors(graph, "y") | {"y"})
    forbidden = causal.union(*(nx.descendants(graph, node) for node in causal))
    back = graph.copy()
    back.remove_edges_from([("x", node) for node in causal])
    return not chosen & forbidden and nx.is_d_separator(back, {"x"}, {"y"}, chosen)


@pytest.mark.parametrize("seed", range(4))
def test_minimal_sets_are_those_that_a_full_search_finds(seed):
    rng = random.Random(seed)
    for _ in range(40):
        nodes = rng.sample(list("abcdef"), 6)
        first, second = sorted(rng.sample(range(7), 2))
        nodes = [*nodes[:first], "x", *nodes[first:second], "y", *nodes[second:]]
        edges = [pair for pair in combinations(nodes, 2) if rng.random() < 0.35 or pair == ("x", "y")]
        hidden = [node for node in "ab" if rng.random() < 0.5]
        graph = nx.DiGraph(edges)
        graph.add_nodes_from(nodes)
        usable = sorted(set(nodes) - {"x", "y", *hidden})
        valid = [set(one) for k in range(7) for one in combinations(usable, k) if suffices(graph, set(one))]
        diagram = Diagram(nodes, edges, hidden, "x", "y", False)
        assert sorted(map(sorted, diagram.minimal_sets)) == sorted(
            sorted(one) for one in valid if not any(other < one for other in valid)
        )
        assert diagram.optimal_set is None or set(diagram.optimal_set) in valid


def facts(bench, dag):
    return bench.run(f"dag: {dag}").document["dag"]


def test_the_most_precise_set_has_the_causes_of_the_outcome_and_no_instrument(bench):
    found = facts(bench, "{exposure: x, outcome: y, edges: [i -> x -> y, a -> x, a -> b -> y, p -> y]}")
    assert (found["minimal_sets"], found["optimal_set"]) == ([["a"], ["b"]], ["b", "p"])
    assert (found["roles"]["i"], found["roles"]["a"]) == (["instrument"], ["confounder"])


def test_the_direct_effect_holds_the_mediator_and_its_confounder(bench):
    found = facts(bench, "{exposure: x, outcome: y, effect: direct, edges: [x -> m -> y, x -> y, u -> m, u -> y]}")
    assert found["minimal_sets"] == [["m", "u"]]


def test_three_different_messages(bench):
    ends = "exposure: x, outcome: y"
    assert "nothing to adjust for" in facts(bench, f"{{{ends}, edges: [x -> y]}}")["verdict"]
    hidden = facts(bench, f"{{{ends}, edges: [x -> y, u -> x, u -> y], unmeasured: [u]}}")["verdict"]
    assert "No set of measured variables suffices" in hidden
    assert "x <- u -> y is open" in hidden
    assert "x -> y -> a -> x" in bench.refusal(f"dag: {{{ends}, edges: [x -> y, y -> a, a -> x]}}")


def test_text_from_dagitty(bench):
    text = """
        dag:
          dagitty: |
            dag {
            bb="0,0,1,1"
            "blood pressure" [outcome,pos="0.9,0.5"]
            U [latent,pos="0.1,0.1"]
            salt [exposure,pos="0.1,0.5"]
            U -> { salt diet }
            diet -> "blood pressure" [pos="0.3,0.3"]
            "blood pressure" <- salt
            }
        """
    found = bench.run(text).document["dag"]
    assert (found["exposure"], found["outcome"], found["unmeasured"]) == ("salt", "blood pressure", ["U"])
    assert found["minimal_sets"] == [["diet"]]


def test_a_diagram_with_millions_of_sets_lists_some_and_says_so(bench):
    edges = ", ".join(f"a{i} -> x, a{i} -> b{i} -> y" for i in range(24))
    found = facts(bench, f"{{exposure: x, outcome: y, edges: [x -> y, {edges}]}}")
    assert (len(found["minimal_sets"]), found["sets_capped"]) == (MOST_SETS, True)
    assert f"{MOST_SETS} are listed" in found["verdict"]


@pytest.mark.parametrize(
    ("entry", "code", "path"),
    [
        ("method: crude", "dag_backdoor_open", "x <- z -> y is open"),
        ("method: mantel_haenszel, strata: [z, m]", "dag_mediator", "x -> m -> y"),
        ("method: ipw, covariates: [z, c]", "dag_collider", "y -> c"),
        ("method: mantel_haenszel, strata: [z], where: c = 1", "dag_collider", "selecting on c"),
        ("method: mantel_haenszel, strata: from_dag", None, ""),
        ("method: regression, covariates: from_dag", None, ""),
        ("method: crude, by: [z]", None, ""),
    ],
)
def test_every_effect_is_audited(bench, entry, code, path):
    study = bench.run(RISKS + DAG + f"measures: [{{id: e, {entry}}}]", TABLE)
    found = {
        one["code"]: one["message"] for one in study.find("e", "risk_ratio")[0].notes if one["code"].startswith("dag")
    }
    assert path in found[code] if code else not found


def test_from_dag_says_what_it_chose_and_uses_the_banded_variable(bench):
    body = RISKS + DAG + "variables: {band: {cut: z, breaks: [0, 1, 2]}}\nstrata: from_dag\nmeasures: [mantel_haenszel]"
    [entry] = bench.run(body, TABLE).document["entries"]
    assert entry["strata"] == ["band"]
    assert "smallest sufficient set" in entry["methods"]


def test_from_dag_without_a_set_or_a_diagram_is_refused(bench):
    body = RISKS + "strata: from_dag\nmeasures: [mantel_haenszel]\n"
    assert "needs a diagram" in bench.refusal(body, TABLE)
    assert "has no set to give" in bench.refusal(body + DAG.replace("edges", "unmeasured: [z], edges"), TABLE)


def test_the_smallest_set_is_listed_however_many_there_are(bench):
    edges = ", ".join(f"u -> a{i} -> b{i} -> c{i} -> x" for i in range(9))
    found = facts(bench, f"{{exposure: x, outcome: y, edges: [x -> y, u -> y, {edges}]}}")
    assert found["sets_capped"]
    assert ["u"] in found["minimal_sets"]


def test_what_the_diagram_and_the_data_do_not_share_is_said(bench):
    table = TABLE.replace("x,z,", "x,race,", 1)
    dag = "dag: {outcome: y, edges: [race -> x -> y, rcae -> y]}\n"
    study = bench.run(RISKS + dag + "measures: [{method: ipw, covariates: [race, m]}]", table)
    assert "has rcae, which is not in the data. Did you mean race?" in study.notes["dag_variable_not_found"]
    assert "dag_not_audited" in study.row("ipw", "risk_ratio").codes
