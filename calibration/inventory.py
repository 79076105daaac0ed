"""Finds any default interval or test in the registry that the simulations leave out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from calibration.populations import Layout, population
from calibration.settings import SETTINGS
from calibration.tally import Tally
from calibration.trials import Probe, Trial, trials
from epispec.core.measures import NUMBER_NEEDED, Kind
from epispec.errors import SpecError
from epispec.estimators.registry import Registry
from epispec.study import plan_study

EXCUSED = {
    "baseline": "It has no interval and no test.",
    "e_value": "It restates another entry's limit.",
    NUMBER_NEEDED: "Its limits are the inverses of the risk difference's.",
}


def _with_intervals(kind: Kind, method: str, probes: Sequence[Probe], registry: Registry) -> set[str] | None:
    """The measures that have a default interval; None if the method refuses this kind of outcome."""
    designs = ["", "cross-sectional"] if kind == "risk" else [""]
    for options in [*(probe.options for probe in probes if probe.method == method), {}]:
        probe = Probe(method, options={key: one for key, one in options.items() if key != "measure"})
        layout: Layout = "years" if "over" in options else "doses"
        for design in designs:
            trial = Trial(population(kind, SETTINGS[kind][0], "ratio", layout), [probe], design)
            with suppress(SpecError):
                [step] = plan_study(trial.spec(), registry).steps
                return {measure for measure, intervals in step.offers.items() if intervals}
    return None


def intervals_wanted(registry: Registry) -> dict[tuple[Kind, str], set[str]]:
    probes: list[Probe] = []
    for kind, settings in SETTINGS.items():
        for trial in trials(kind, settings[0]):
            probes += trial.probes
    wanted: dict[tuple[Kind, str], set[str]] = {}
    for method in sorted(registry.estimators.keys() - registry.packages.keys() - EXCUSED.keys()):
        found = {kind: _with_intervals(kind, method, probes, registry) for kind in SETTINGS}
        if all(measures is None for measures in found.values()):
            raise SystemExit(f"{method} fits no simulated study. Give it a probe, or a reason in EXCUSED.")
        wanted |= {(kind, method): measures for kind, measures in found.items() if measures is not None}
    return wanted


def omissions(
    tallies: Sequence[Tally], tested: Mapping[tuple[Kind, str], set[str]], registry: Registry
) -> Iterator[str]:
    """A method does not declare its tests, so `tested` holds those that its rows were seen to carry."""
    done = {(one.kind, one.method, one.measure, one.is_test) for one in tallies if one.given}
    for (kind, method), measures in intervals_wanted(registry).items():
        # The models are run with covariates too, and for some that is the only way.
        names = [name for name in (method, f"{method}, covariates") if (kind, name) in tested]
        if not names:
            yield f"{method} is never run on {kind} data."
        for measure in sorted(measures - EXCUSED.keys()):
            if not any((kind, name, measure, False) in done for name in names):
                yield f"The interval of {method}'s {measure} is not measured on {kind} data."
    for (kind, name), measures in tested.items():
        for measure in sorted(measures):
            # Score limits come with the test that the default has.
            if "score" not in name.split(", ")[1:] and (kind, name, measure, True) not in done:
                yield f"The test of {name}'s {measure} is not measured on {kind} data."
