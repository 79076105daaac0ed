"""However a template makes much of little, it is stopped with a message."""

import sys

import pytest
from studies import RISKS, epispec, strata

from epispec import limits
from epispec.report.writers.sandbox import TemplateFailed, render

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
DOUBLING = "{{% set n = namespace(x={}) %}}{{% for i in range(60) %}}{{% set n.x = {} %}}{{% endfor %}}"


@pytest.mark.parametrize(
    "template",
    [
        "{{ 'x' | center(2000000) }}",
        "{{ 'x' | center(10**10) | length }}",
        "{{ 'x'.ljust(10**10) }}",
        "{{ 'a\nb' | indent(10**10) }}",
        "{{ '%2000000000d' % 1 }}",
        "{{ '{:>9999999999}'.format(1) }}",
        "{{ ('x' * 10**6) | replace('x', 'y' * 10**6) }}",
        "{{ range(10**5) | join('x' * 10**6) }}",
        "{{ ('x ' * 10**5) | wordwrap(1, wrapstring='y' * 10**6) }}",
        "{{ [1] | batch(10**10, 0) | list | length }}",
        DOUBLING.format("'x'", "n.x ~ n.x"),
        "{% for a in range(9999) %}{% for b in range(9999) %}some text{% endfor %}{% endfor %}",
    ],
)
def test_what_is_too_large(template):
    with pytest.raises(TemplateFailed, match="too large: the limit is") as caught:
        render(template, {})
    assert "Error" not in str(caught.value)


@pytest.mark.parametrize(
    "template",
    [
        "{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}",
        "{% macro m(n) %}{% if n %}{% set _ = m(n - 1) ~ m(n - 1) %}{% endif %}{% endmacro %}{{ m(60) }}",
        # One step of Python's, in which it takes no signal.
        DOUBLING.format("(1,)", "(n.x, n.x)") + "{{ {n.x: 1} | length }}",
    ],
)
def test_what_takes_too_long(template, monkeypatch):
    monkeypatch.setattr(limits, "TEMPLATE_SECONDS", 1)
    with pytest.raises(TemplateFailed, match=r"^it takes too long"):
        render(template, {})


def test_a_larger_report_is_allowed_more():
    text = "é" * 2 * limits.TEMPLATE_CHARACTERS
    assert render("{{ text }}<{{ '<' | center(3) }}{{ text }}", {"text": text}) == f"{text}< &lt; {text}"


@pytest.mark.parametrize(
    ("expression", "words"),
    [("page.title | center(5000000)", "mine.html:2:1: the template failed"), ("9" * 5000, "cannot be read")],
    ids=["center", "long number"],
)
def test_the_message_names_the_template(bench, expression, words):
    bench.file("mine.html", f"{{% block footer %}}\n{{{{ {expression} }}}}{{% endblock %}}")
    spec = bench.spec(RISKS + "measures: [crude]\nreport: {template: mine.html}", strata((12, 50, 6, 50)))
    result = epispec("run", spec, "--out", bench.folder / "out", "--format", "html")
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
