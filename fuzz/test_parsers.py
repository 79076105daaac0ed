"""The spec, model terms, age labels and dagitty's text."""

import json
import math
from itertools import pairwise

import pytest
from fuzzing import attempt, examples, mangled, soup, within
from hypothesis import assume, given
from hypothesis import strategies as st
from studies import REGISTRY, RISKS, ROOT, Study, strata

from epispec.report.writers.files import Rendering
from epispec.spec.dag import read_dag
from epispec.spec.expressions import FUNCTIONS
from epispec.spec.nodes import Word, from_mapping, parse_yaml
from epispec.spec.terms import parse_term
from epispec.standards.bands import NotBands, read_bands
from epispec.study import plan_study, run_study

SPECS = {path.name: path.read_text("utf-8") for path in sorted((ROOT / "specs").glob("*.yaml"))}
YAML = [*"{}[]:,-#&*!|>'\"%@`?\\\n\t \u00a0\x00\x85\u2028é", "&a ", "*a", "<<: ", "---\n", "\n  ", "!!int ", '"\\x']
VALUES = [
    *[None, True, False, 0, 1, -1, 2, 0.5, 0.999999999999, 1e-320, 1e308, 10**30, 10**299, math.inf, -math.inf],
    *[math.nan, "", " ", "x", "age", "from_dag", "total", "exposed", "crude", "exact", "a\nb", "'", "{{", "$\\x$"],
    *["²", "/", "x" * 300, "~", [], {}, [[]], [None], [1], [0, 1], ["age", "age"], {"a": 1}, [-math.inf, math.inf]],
]


def keys_of(schema):
    """Each key that a spec may hold, with each value that is listed for it."""
    if isinstance(schema, dict):
        for key, own in schema.get("properties", {}).items():
            yield key, own.get("enum", []) if isinstance(own, dict) else []
    for part in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from keys_of(part)


KEYS = list(keys_of(REGISTRY.schema()))


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from slots(value[key])


def to_yaml(value):
    return json.dumps(value).replace("Infinity", ".inf").replace("NaN", ".nan")


@pytest.fixture
def beside_the_data(bench):
    for path in (ROOT / "specs").glob("*.csv"):
        bench.file(path.name, path.read_bytes())
    return bench


@examples(1000)
@given(st.sampled_from(list(SPECS)).flatmap(lambda name: mangled(SPECS[name], YAML)))
def test_a_specs_text(beside_the_data, text):
    plan = attempt(plan_study, beside_the_data.file("study.yaml", text), REGISTRY)
    assert plan is None or plan.steps or plan.spec.dag


@examples(1000)
@given(st.sampled_from(list(SPECS)), st.randoms(use_true_random=True))
def test_a_specs_values(beside_the_data, name, chance):
    spec = parse_yaml(SPECS[name], name, []).plain()
    holder, key = chance.choice(list(slots(spec)))
    other = chance.choice([own[at] for own, at in slots(spec)])
    new, listed = chance.choice(KEYS)
    value = json.loads(json.dumps(chance.choice([chance.choice(VALUES), other])))
    match chance.randrange(5):
        case 0:
            del holder[key]
        case 1 | 2 if isinstance(holder, dict):
            holder[new] = chance.choice(listed or [value])
        case _:
            holder[key] = value
    if finished := attempt(run_study, beside_the_data.file("study.yaml", to_yaml(spec)), REGISTRY):
        document = finished.document
        assert Study(document).document["title"] is not None
        for kind in ("csv", "md", *["html"] * (chance.random() < 0.05)):
            assert attempt(Rendering(document).content, kind, seconds=30) != b""


LONG = 200_000


@pytest.mark.parametrize(
    "body",
    [
        f"per: {'1' * LONG}x",
        f"follow_up: {{entry: a, exit: b, changes: {{c: {{at: d, before: e, after: f, lag: '1{' ' * LONG}x'}}}}}}",
        f"dag: {{dagitty: '{{{'a ' * (LONG // 4)}}} -> {{{'b ' * (LONG // 4)}}}'}}",
        f"dag: {{dagitty: 'a{' ' * LONG}-'}}",
        "dag: {dagitty: '" + '"\\' * LONG + "'}",
        f"dag: {{edges: ['a{' ' * LONG}b']}}",
        "".join(f"key{i}: 1\n" for i in range(10_000)),
        f"strata: [{', '.join(f'c{i}' for i in range(10_000))}]",
        f"data: {{table: x, date_format: '{' ' * LONG}x{',' * LONG}y'}}",
        *(
            f'eligibility: {{a: "{opening * depth}x{closing * depth}"}}'
            for depth in (24, 2000)
            for opening, closing in [
                *[("[", "]"), ("{", "}"), ("x[", "]"), ("date(", ")"), ("cast(", ""), ("not ", ""), ("- ", "")],
                *[("case when ", ""), ("interval ", ""), ("array[", ""), ("struct(", ")"), ("if(", ""), ("(x,", ")")],
                *[("array<", ""), ("{x:", ""), ("decimal(", ")"), ("interval (", ")"), ("case ", " end"), ("if ", "")],
                *((f"{name}(", ")") for name in FUNCTIONS.split() if depth < 100),
            ]
        ),
    ],
    ids=lambda body: f"{body[:32]}-{len(body)}",
)
def test_long_text_takes_no_long_time(bench, body):
    spec = bench.spec(RISKS + "measures: [crude]\n" + body, None if "data:" in body else strata((1, 9, 2, 9)))
    finished = attempt(run_study, spec, REGISTRY)
    assert finished is None or finished.document["results"]


TERMS = ["a", "b c", '"', '"a:b"', " ", ":", "^", "2", "0", "9", "spline", "spline(", "(", ")", "*", "+", "\n", "²"]


@examples(3000)
@given(soup(TERMS, 8))
def test_a_term_is_refused_or_has_named_factors(text):
    if term := attempt(parse_term, Word(text)):
        assert all(factor.name.strip() and 1 <= factor.power <= 5 for factor in term.factors)


@examples(500)
@given(
    st.dictionaries(st.sampled_from(["a", "b c", "splines", "x:y", "(z)"]), st.integers(0, 5), min_size=1, max_size=4)
)
def test_a_term_reads_back(powers):
    names = {name: name if name[0] in "abs" else f'"{name}"' for name in powers}
    text = " : ".join(
        f"{names[name]} ^ {power}" if power else f"spline( {names[name]} )" for name, power in powers.items()
    )
    assert {one.name: 0 if one.spline else one.power for one in parse_term(Word(text)).factors} == powers


AGES = [*"0159-–+<>=≥[](),._ ²٣", "10", "85", "1970", " to ", "years", "under", "and over", "Y", "GE", "Sep", "inf"]


@examples(5000)
@given(st.lists(soup(AGES, 6), max_size=3, unique=True))
def test_age_labels_are_refused_or_make_bands_that_do_not_overlap(labels):
    try:
        with within(2):
            bands = list(read_bands(labels).values())
    except NotBands:
        return
    assert len(bands) == len(labels)
    assert all(band.low < band.high and str(band) for band in bands)
    assert all(one.high <= other.low for one, other in pairwise(bands))


STYLES = [
    ("{low}-{last}", "{low}+"),
    ("{low:02}–{last:02} years", "{low} years and over"),
    ("Y{low}-{last}", "Y_GE{low}"),
    ("[{low},{high})", "[{low},Inf)"),
    ("{low} to <{high}", "≥{low}"),
    ("{low}-{high}", "{low}+"),
    ("{low}-{high}", ">{low}"),
    ("Aged {low} to {last}", ">{before}"),
    ("{low}", "{low}"),
]


@examples(2000)
@given(st.sets(st.integers(0, 110), min_size=2, max_size=8).map(sorted), st.sampled_from(STYLES), st.randoms())
def test_age_labels_read_back(starts, style, chance):
    # With no other band to go by, 65-77 and >77 are whole years.
    assume(len(starts) > 2 or style != ("{low}-{high}", ">{low}"))
    bands = {
        style[high == math.inf].format(low=low, high=high, last=high - 1, before=low - 1): (low, high)
        for low, high in pairwise([*starts, math.inf])
    }
    assert read_bands(chance.sample(list(bands), len(bands))) == bands


def dagitty(text):
    return read_dag(from_mapping({"dagitty": text}, []))


DAGITTY = [*'{}[]=,;"\\\n -+#', "dag", "a", "b", "c", '"a b"', "->", "<-", "<->", "--", "pos", '"1,2"', "latent", "bb"]
DIAGRAM = 'dag {\nbb="0,0,1,1"\na [exposure,pos="-1,2"]\nb [outcome,pos="1,2"]\na -> b\n{a b} <- c\nc <-> b\n}'


@examples(4000)
@given(soup(DAGITTY) | mangled(DIAGRAM, DAGITTY))
def test_dagitty_is_refused_or_gives_a_diagram(text):
    if dag := attempt(dagitty, text):
        assert all(cause != effect and {cause, effect} <= set(dag.nodes) for cause, effect in dag.edges)


@examples(500)
@given(st.sets(st.sampled_from([(a, b) for a in "abcd" for b in ("d e", "f", "é.1")]), min_size=1), st.randoms())
def test_dagitty_reads_back(edges, chance):
    forms = ['{} -> "{}"', '"{1}"<-{0}', '{{{}}} -> {{ "{}" }}', '{} -> "{}" [pos="-1.5,2"]', '{} -> "{}" [beta=-.3]']
    text = chance.choice(["\n", ";", " ", "\r\n"]).join(chance.choice(forms).format(*edge) for edge in sorted(edges))
    assert set(dagitty(chance.choice(["dag {%s}", "%s"]) % text).edges) == edges
