"""The trials whose studies have a row for each person: times to an event, models, clusters and surveys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration import followed, modelled, truths
from calibration.followed import Followed
from calibration.modelled import Modelled
from calibration.populations import Population, Sample, population
from calibration.sampling import Clusters, Independent, Sampling, Source, Survey
from calibration.settings import ORDINARY, SETTINGS, ModelSetting, TimeSetting
from calibration.tabled import Tabled
from calibration.trials import Probe, model_scale, spec_of
from epispec.core.measures import Kind
from epispec.stats.arrays import Array

_Z = {"covariates": ["z"]}
_TIMES = {"at": list(followed.AT)}
_PROPORTIONAL = ("proportional_hazards",)
_SPLINE_TESTS = ("overall_association", "nonlinearity")
_IN_EVERY_FORM: Sequence[tuple[str, Kind, str]] = [
    ("regression", "risk", "odds_ratio"),
    ("cox", "rate", "hazard_ratio"),
    ("matched", "odds", "odds_ratio"),
]
_WITH_COVARIATES_ONLY: Sequence[tuple[str, Kind, str]] = [
    ("regression", "risk", "risk_ratio"),
    ("regression", "odds", "odds_ratio"),
    ("regression", "rate", "rate_ratio"),
    ("regression", "mean", "mean_difference"),
    ("matched", "risk", "odds_ratio"),
    ("matched", "risk", "risk_ratio"),
    ("matched", "rate", "rate_ratio"),
]
_WITH_OTHER_TESTS: Sequence[tuple[Kind, str]] = [("risk", "risk_ratio"), ("mean", "mean_difference")]
"""Models of `regression` whose tests are not the likelihood ratio's chi-square."""


@dataclass(frozen=True)
class PeopleTrial:
    setting: str
    population: Source
    sampling: Sampling
    probes: Sequence[Probe]
    form: str = ""
    """If any, the variant in which each method that accepts this study must be measured."""

    @property
    def labels(self) -> list[str]:
        return self.population.labels

    def spec(self) -> dict[str, Any]:
        return spec_of(self.probes) | self.population.spec_keys() | self.sampling.spec_keys()

    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        return self.sampling.draw(self.population, count, rng)


Planned = Iterator[tuple[Source, Sequence[Probe]]]


def _cox(variant: str, **options: Any) -> Probe:
    return Probe("cox", followed.hazard_ratio, options, variant, _PROPORTIONAL)


def _cox_test(variant: str, **options: Any) -> Probe:
    return Probe("cox", None, options, variant, ("hazard_ratio",))


def _adjusted_curves(suffix: str = "") -> tuple[Probe, Probe]:
    return (
        Probe("survival", followed.standardized, _TIMES | {"standard": "total"}, f"standardized{suffix}"),
        Probe("survival", followed.weighted, _TIMES | _Z, f"weighted{suffix}"),
    )


def _one_event(cohort: Followed) -> Planned:
    curves = Probe("survival", followed.unadjusted, _TIMES)
    yield cohort, [curves, *_adjusted_curves(), _cox("covariates", **_Z)]
    # The log-rank test's hypothesis is true only if nothing confounds.
    log_rank = Probe("survival", None, {"measure": "log_rank"})
    yield replace(cohort, effect=1, confounding=0), [log_rank, _cox_test("covariates", **_Z)]


def _times(cohort: Followed, in_full: bool) -> Planned:
    yield from _one_event(cohort)
    if not in_full:
        return
    curves = Probe("survival", followed.unadjusted, _TIMES, "competing")
    yield replace(cohort, competes=True), [curves, *_adjusted_curves(", competing")]
    # Strata that are analysed apart may differ in their hazards' shapes, and in their censoring.
    apart = replace(cohort, has_own_shapes=True, loss_gradient=0.5)
    yield apart, [_cox("baselines"), _adjusted_curves(", uneven losses")[0]]
    yield replace(apart, effect=1), [_cox_test("baselines")]
    late = replace(cohort, enters_late=True)
    yield late, [_cox("late entry", scale="age", **_Z)]
    yield replace(late, effect=1), [_cox_test("late entry", scale="age", **_Z)]


def time_trials(setting: TimeSetting) -> Iterator[PeopleTrial]:
    cohort = Followed(
        setting.risk, setting.exposed, confounding=setting.confounding, loss=setting.loss, is_yearly=setting.is_yearly
    )
    for source, probes in _times(cohort, setting.in_full):
        yield PeopleTrial(setting.name, source, Independent(setting.people), probes)


def _model(method: str, source: Modelled, truth: truths.Truth | None, *tests: str) -> tuple[Modelled, list[Probe]]:
    options: dict[str, Any] = {"covariates": ["z", "w"], "measure": [source.measure]}
    options["measure"] += [test for test in tests if test in _SPLINE_TESTS]
    if source.form == "covariates":
        options["coefficients"] = True
    if source.sets:
        options["set"] = "set"
    # A spline's tests do not name their model's measure, and a risk has two.
    variant = f"{source.form}, risk ratio" if source.measure == "risk_ratio" else source.form
    return source, [Probe(method, truth, options, variant, tests)]


def _models(setting: ModelSetting) -> Planned:
    """Each method has every form of exposure for one kind of outcome, and covariates for them all."""

    def model(method: str, kind: Kind, measure: str) -> Modelled:
        found = Modelled(kind, measure, "covariates", setting.risk, setting.exposed, setting.skew)
        sets = setting.people // setting.set_size
        return replace(found, sets=sets, set_size=setting.set_size) if method == "matched" else found

    for method, kind, measure in _IN_EVERY_FORM:
        source = model(method, kind, measure)
        yield _model(method, source, modelled.coefficients, "w=c")
        yield _model(method, replace(source, form="line"), modelled.coefficients)
        yield _model(method, replace(source, form="spline"), None, "nonlinearity")
    if not setting.in_full:
        return
    for method, kind, measure in _IN_EVERY_FORM:
        source = model(method, kind, measure)
        yield _model(method, replace(source, form="spline", is_bent=True), modelled.coefficients)
        flat = replace(source, strength=0)
        yield _model(method, flat, None, measure, "w")
        yield _model(method, replace(flat, form="line"), None, measure)
        yield _model(method, replace(flat, form="spline"), None, measure, "overall_association")
    for method, kind, measure in _WITH_COVARIATES_ONLY:
        yield _model(method, model(method, kind, measure), modelled.coefficients, "w=c")
    for kind, measure in _WITH_OTHER_TESTS:
        flat = replace(model("regression", kind, measure), form="spline", strength=0)
        yield _model("regression", flat, None, measure, *_SPLINE_TESTS)


def model_trials(setting: ModelSetting) -> Iterator[PeopleTrial]:
    for source, probes in _models(setting):
        assert isinstance(source, Modelled)
        yield PeopleTrial(setting.name, source, Independent(setting.people), probes, source.form)


def _to_expected_controls(p: Population, n: Array) -> truths.Truths:
    return truths.standardized(p, p.size)


def _tables(kind: Kind) -> Planned:
    setting, scale = replace(SETTINGS[kind][0], strata=2), model_scale(kind)
    only = {"measure": "odds_ratio"} if kind == "risk" else {}
    probes = [Probe("crude", truths.crude), Probe("stratum_specific", truths.in_each_stratum)]
    probes.append(Probe("regression", truths.common, _Z | only))
    if kind == "odds":
        standardized = Probe("standardized", _to_expected_controls, {"standard": "exposed"})
    else:
        standardized = Probe("standardized", truths.standardized, {"standard": "total"})
        probes += [Probe(method, truths.marginal, _Z, "covariates") for method in ("ipw", "g_formula", "aipw")]
    probes.append(standardized)
    yield Tabled.of(population(kind, setting, scale)), probes
    tests = [
        Probe("crude"),
        Probe("stratum_specific"),
        Probe("regression", None, _Z),
        replace(standardized, truth=None),
    ]
    yield Tabled.of(population(kind, replace(setting, confounding=0), scale, null=True)), tests


def _sampled(setting: Clusters | Survey) -> Planned:
    yield from _tables("risk")
    # An ordinary study must reach its medians, and still have people at risk in every stratum.
    yield from _one_event(Followed(0.6, effect=1.3, loss=0.02) if setting.name == ORDINARY else Followed(0.4))
    flat = Modelled("risk", "odds_ratio", "spline", 0.3, strength=0)
    yield _model("regression", flat, None, flat.measure, *_SPLINE_TESTS)
    if setting.in_full:
        ratio = Probe("regression", truths.common, _Z | {"measure": "risk_ratio"})
        yield Tabled.of(population("risk", SETTINGS["risk"][0], "ratio")), [ratio]
        for kind in ("rate", "odds", "mean"):
            yield from _tables(kind)


def sampled_trials(setting: Clusters | Survey) -> Iterator[PeopleTrial]:
    for source, probes in _sampled(setting):
        yield PeopleTrial(setting.name, source, setting, probes)
