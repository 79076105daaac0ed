"""What each method estimates, worked out from the population's parameters with none of epispec's code.

`n` is [replicate, stratum, arm]. A method that takes the sizes of the strata as given is held to the truth for the
sizes drawn; the others, to that of the whole population.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from calibration.populations import ARMS, BAND, CALENDAR, Population
from epispec.stats.arrays import Array

Truths = dict[tuple[str, str | None, str | None], Array | float]
"""By measure, level and term: one value, one for each replicate, or one for each replicate and stratum or year."""
Truth = Callable[[Any, Array], Truths]
"""Takes the population of its trial, and `n`."""
DURATION = 2.0


def _yes(**values: Array | float) -> Truths:
    return {(measure, "yes", None): value for measure, value in values.items()}


def _compared(p: Population, other: Array, one: Array, level: str = "yes") -> Truths:
    if p.kind == "odds":
        return {("odds_ratio", level, None): one / other}
    return {
        (p.kind, "no", None): other,
        (p.kind, level, None): one,
        (f"{p.kind}_ratio", level, None): one / other,
        (f"{p.kind}_difference", level, None): one - other,
        ("odds_ratio", level, None): one / (1 - one) / (other / (1 - other)),
    }


def _averaged(p: Population, weights: Array) -> Array:
    """[arm, ...]: each arm's value over strata with these weights, which are [..., stratum]."""
    return np.asarray((weights @ p.value / weights.sum(axis=-1, keepdims=True)).T)


def _own(p: Population, n: Array) -> Array:
    """[arm, ...]: each arm's crude value."""
    return np.asarray(((n * p.value).sum(axis=-2) / n.sum(axis=-2)).T)


def crude(p: Population, n: Array) -> Truths:
    return _compared(p, *_own(p, p.size))


def in_each_stratum(p: Population, n: Array) -> Truths:
    return _compared(p, p.value[None, :, 0], p.value[None, :, 1])


def common(p: Population, n: Array) -> Truths:
    measures = ("odds_ratio", f"{p.kind}_ratio", f"{p.kind}_difference")
    other, one = np.moveaxis(n / n.sum(axis=1, keepdims=True), 2, 0)
    return _yes(**dict.fromkeys(measures, p.effect)) | {("explained", "yes", "z"): (one - other) @ p.value[:, 0]}


def marginal(p: Population, n: Array) -> Truths:
    return _compared(p, *_averaged(p, p.size.sum(axis=1)))


def standardized(p: Population, n: Array) -> Truths:
    return _compared(p, *_averaged(p, n[..., 1] if p.kind == "odds" else n.sum(axis=2)))


def trend(p: Population, n: Array) -> Truths:
    none, some, most = _averaged(p, n[..., 0])
    return _compared(p, none, some, "some") | _compared(p, none, most)


def smr(p: Population, n: Array) -> Truths:
    """The external standard has the rates of the unexposed, so both kinds of SMR have one truth."""
    truths: Truths = {}
    for arm, (level, _) in enumerate(ARMS[p.layout]):
        observed, expected = n[..., arm] @ p.value[:, arm], n[..., arm] @ p.value[:, 0]
        found = {"observed": observed, "expected": expected, "excess": observed - expected, "smr": observed / expected}
        found["indirect_rate"] = observed / expected * _own(p, p.size)[0]
        truths |= {(measure, level, None): value for measure, value in found.items()}
    return truths


def confounding(p: Population, n: Array) -> Truths:
    (other, one), (expected, observed) = _own(p, n), _averaged(p, n[..., 1])
    unadjusted, adjusted = one / other, observed / expected
    return _yes(
        crude_ratio=unadjusted,
        adjusted_ratio=adjusted,
        confounding_ratio=unadjusted / adjusted,
        relative_confounding_effect=(unadjusted / adjusted - 1) / (adjusted - 1),
    )


def fractions(p: Population, n: Array) -> Truths:
    expected, observed = _averaged(p, n[..., 1])
    overall = (p.size * p.value).sum() / (p.size.sum(axis=1) @ p.value[:, 0])
    whole = {"attributable_fraction_population": 1 - 1 / overall, "prevented_fraction_population": 1 - overall}
    return _yes(
        attributable_fraction_exposed=1 - expected / observed, prevented_fraction_exposed=1 - observed / expected
    ) | {(measure, level, None): value for measure, value in whole.items() for level in ("yes", None)}


def interaction(p: Population, n: Array) -> Truths:
    neither, exposure, other, both = _averaged(p, n[..., 0])
    excess = both - exposure - other + neither
    return {
        ("joint_ratio", "yes", "exposure_only"): exposure / neither,
        ("joint_ratio", "yes", "other_only"): other / neither,
        ("joint_ratio", "yes", "both"): both / neither,
        ("within_ratio", "yes", "exposure_given_other"): both / other,
        ("within_ratio", "yes", "other_given_exposure"): both / exposure,
    } | _yes(
        reri=excess / neither,
        attributable_proportion=excess / both,
        synergy_index=(both - neither) / (exposure + other - 2 * neither),
        multiplicative_interaction=both * neither / (exposure * other),
    )


def cumulative(p: Population, n: Array) -> Truths:
    rates = BAND * p.value.sum(axis=0)
    risks = 1 - np.exp(-rates)
    return {
        (measure, level, None): values[arm]
        for measure, values in (("cumulative_rate", rates), ("cumulative_risk", risks))
        for arm, level in enumerate(("no", "yes"))
    } | _yes(risk_ratio=risks[1] / risks[0], risk_difference=risks[1] - risks[0])


def steady_state(p: Population, n: Array) -> Truths:
    own = _own(p, p.size)
    measure = "prevalence" if p.kind == "rate" else "rate"
    values = own * DURATION / (1 + own * DURATION) if p.kind == "rate" else own / (1 - own) / DURATION
    return {(measure, "no", None): values[0], (measure, "yes", None): values[1]}


def fourfold(p: Population, n: Array) -> Truths:
    b, a = (p.size * p.value).sum(axis=0)
    d, c = (p.size if p.kind == "odds" else p.size * (1 - p.value)).sum(axis=0)
    phi = (a * d - b * c) / np.sqrt((a + b) * (c + d) * (a + c) * (b + d))
    return _yes(
        phi=phi,
        contingency_coefficient=abs(phi) / np.sqrt(1 + phi**2),
        sensitivity=a / (a + b),
        specificity=d / (c + d),
        positive_predictive_value=a / (a + c),
        negative_predictive_value=d / (b + d),
    )


def decomposition(p: Population, n: Array) -> Truths:
    shares = p.size / p.size.sum(axis=0)
    composition = (shares[:, 1] - shares[:, 0]) @ p.value.mean(axis=1)
    other, one = _own(p, p.size)
    return _yes(composition_component=composition, rate_component=one - other - composition)


def annual_change(p: Population, n: Array) -> Truths:
    """With equal weights for the strata, which is also the crude figure where they are equally common every year."""
    yearly = p.value.mean(axis=0)
    change = 100 * ((yearly[-1] / yearly[0]) ** (1 / (CALENDAR[-1] - CALENDAR[0])) - 1)
    return {("annual_percent_change", None, None): change, (p.kind, None, None): yearly[None, :]}
