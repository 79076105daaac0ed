"""`coefficients: true` for cox and matched, on a synthetic cohort."""

import numpy as np
import pandas as pd
from studies import near


def cohort(n=480):
    random = np.random.default_rng(8)
    people = pd.DataFrame(
        {
            "x": random.choice(["no", "yes"], n),
            "age": random.uniform(30, 70, n).round(1),
            "job": random.choice(["a", "b", "c"], n, p=[0.2, 0.3, 0.5]),
            "set": np.arange(n) // 4,
            "town": np.arange(n) // 240,
        }
    )
    wait = random.exponential(np.exp(3 - 0.03 * people.age - 0.5 * (people.job == "c")))
    people["t"], people["ill"] = np.minimum(wait, 4).round(1) + 0.1, (wait < 4) * 1
    return people


PEOPLE = cohort()
HEAD = "exposure: {column: x, reference: no}\nvariables: {job: {reference: b}}\n"
TIMES = HEAD + "design: cohort\noutcome: {column: ill, event: 1, person_time: t}\n"
SETS = HEAD + "design: case-control\noutcome: {column: ill, event: 1}\n"


def run(bench, head, entry, people=PEOPLE):
    return bench.run(f"{head}measures: [{{id: m, coefficients: true, {entry}}}]", people.to_csv(index=False))


def figures(study, measure):
    age, job, joint = (study.row("m", measure, term=term) for term in ("age", "job=c", "job"))
    return age.estimate, age.se, job.estimate, job.se, joint.statistic


def test_cox(bench):
    # R: coxph(Surv(t, ill) ~ x + age + relevel(factor(job), "b") + strata(town)), and again without job.
    study = run(bench, TIMES, "method: cox, covariates: [age, job], baseline_by: [town]")
    assert figures(study, "hazard_ratio") == near((1.03492512, 0.0052650914, 1.73852149, 0.130620037, 22.633755), 1e-6)
    sums = PEOPLE.groupby("job")[["t", "ill"]].sum()
    assert study.table("m.counts_by_job")["rows"] == [[job, near(sums.t[job]), sums.ill[job]] for job in "abc"]


def test_matched(bench):
    # R: clogit(ill ~ x + age + relevel(factor(job), "b") + strata(set)), and again without job.
    study = run(bench, SETS, "method: matched, set: set, covariates: [age, job, town]")
    assert figures(study, "odds_ratio") == near((1.0548906, 0.0115309453, 1.88330618, 0.271027049, 10.5207353), 1e-6)
    matched_on = study.row("m", "odds_ratio", term="town")
    assert matched_on.estimate is None and "no_coefficient" in matched_on.codes


def test_a_covariate_that_is_constant_in_a_group_draws_no_warning(bench):
    people = PEOPLE.assign(age=PEOPLE.age.mask(PEOPLE.town == 1, 50))
    for head, entry in ((TIMES, "method: cox"), (SETS, "method: matched, set: set")):
        study = run(bench, head, f"{entry}, by: [town], covariates: [spline(age), job]", people)
        [row] = study.find("m", level="yes", by={"town": "1"})
        assert row.estimate and "constant_in_group" in row.codes and not row.codes & {"collinear", "spline_knots"}
