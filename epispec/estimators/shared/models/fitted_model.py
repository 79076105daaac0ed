"""What a model must tell of its fit to one group, for `model_estimates` to make estimates of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from epispec.core.cells import Cells
from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared.models import exposure_columns, model_design, written_terms
from epispec.estimators.shared.models.cluster_worth import ClusterWorth
from epispec.estimators.shared.models.exposure_columns import ExposureColumns
from epispec.spec.terms import Term
from epispec.stats.arrays import Array, floats
from epispec.stats.design import Builder, Design

_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Model:
    """What is fitted, in every group, to estimate one measure."""

    entry: Entry
    cells: Cells
    measure: str
    terms: Sequence[Term]
    """All but the exposure."""
    _: KW_ONLY
    by_stratum: bool = False
    is_robust: bool = False
    """Whether its own variance is wrong even for independent units."""
    as_written: bool = False
    """Whether a product's coefficient must be its own, at the risk of rounding. The exposure's always is."""

    @property
    def is_linear(self) -> bool:
        """Otherwise a coefficient is the logarithm of a ratio."""
        return self.entry.kind == "mean"

    @property
    def uses_sandwich(self) -> bool:
        return self.is_robust or self.entry.sampling is not None

    @property
    def uses_t(self) -> bool:
        """Whether its tests are t and F, on `FittedModel.df`."""
        return self.is_linear or self.entry.sampling is not None

    @property
    def test_name(self) -> str:
        return "wald" if self.uses_sandwich else "likelihood_ratio"

    def columns(self, units: Patterns) -> tuple[list[tuple[str, Builder]], ExposureColumns]:
        """All the parts of one group's design, for `model_design.design_of`; and the exposure's, which end them."""
        exposure = exposure_columns.columns_of(self.entry, self.cells, units, self.by_stratum)
        if written_terms.is_wanted(self.entry) and not self.as_written:
            parts = written_terms.written_terms(self.entry, self.terms, units, self.cells).parts
        else:
            parts = model_design.builders(self.entry, self.terms, units, self.cells, self.as_written)
        return [*parts, *exposure.parts], exposure


@dataclass(frozen=True, eq=False)
class FittedModel(ABC):
    """A fit that converged. A column is a place in `design.names`, and all figures are on the design's scale.

    A model with no intercept has 0 for the first coefficient, which is never asked about. It drops the columns that
    its sets or baselines absorb with `Design.restrict_to`, before it is fitted.

    A subclass gives the abstract methods. Readers use `covariance`, `chi_square` and `df`, which honour sampling.
    """

    model: Model
    units: Patterns
    design: Design
    exposure: ExposureColumns
    coefficients: Array
    """[column]"""

    @abstractmethod
    def own_covariance(self, columns: Sequence[int]) -> Array:
        """From the model's information."""

    @abstractmethod
    def influence(self, columns: Sequence[int]) -> Array:
        """[pattern, column]: the influence on these coefficients of one of its units, of weight 1."""

    @abstractmethod
    def likelihood_ratio(self, columns: Sequence[int]) -> float:
        """The chi-square for holding these coefficients at 0; NaN if that fit fails."""

    @abstractmethod
    def is_estimable(self, column: int) -> bool:
        """False if its coefficient is infinite, of which the fit has warned."""

    def profile_limits(self, column: int, tail: float) -> tuple[float, float]:
        """Only a method that offers the interval `profile` need give them."""
        return np.nan, np.nan

    @property
    def df(self) -> float:
        """For t and F."""
        if self.model.is_linear and not self.units.sample:
            return float(self.units.copies.sum() - len(self.design.names))
        return self.units.df

    def sandwich(self, columns: Sequence[int]) -> Array:
        covariance = self.units.variance(self.influence(columns))
        if self.units.sample is None:
            return covariance
        # Where the terms fit every cluster's total exactly, only rounding is left.
        varies = np.diag(covariance) > _ROUNDING * np.diag(self.own_covariance(columns))
        return floats(covariance * np.outer(varies, varies))

    def covariance(self, columns: Sequence[int]) -> Array:
        return self.sandwich(columns) if self.model.uses_sandwich else self.own_covariance(columns)

    @cached_property
    def _worth(self) -> ClusterWorth:
        return ClusterWorth(self.design, self.units)

    def cluster_worth(self, weights: Array) -> float:
        """How many clusters this contrast of the coefficients rests on."""
        return self._worth.of(weights) if self.units.sample else np.nan

    def chi_square(self, columns: Sequence[int]) -> float:
        """The statistic for the test that these coefficients are all 0. Over their number, it is an F."""
        if self.model.uses_sandwich or self.model.is_linear:
            return self._wald(columns)
        return self.likelihood_ratio(columns)

    def _wald(self, columns: Sequence[int]) -> float:
        covariance = self.covariance(columns)
        if not np.isfinite(covariance).all() or not covariance.any():
            return np.nan
        if not all(map(self.is_estimable, columns)):
            return np.nan
        if self.units.sample and np.linalg.matrix_rank(covariance, 1e-12 * covariance.max()) < len(columns):
            return np.nan  # There are too few clusters to test so many coefficients.
        coefficients = self.coefficients[list(columns)]
        return float(coefficients @ np.linalg.pinv(covariance) @ coefficients)

    def exposure_places(self, among: Sequence[int] | None = None) -> list[int]:
        """The design's columns for the exposure's, or for those of its own that are listed, less any dropped."""
        kept = self.design.kept
        first, places = len(kept) - self.exposure.width, np.cumsum(kept) - 1
        own = range(self.exposure.width) if among is None else among
        return [int(places[first + i]) for i in own if kept[first + i]]

    def exposure_contrast(self, weights: Array) -> Array | None:
        """Weights on the exposure's columns, as weights on the coefficients. None if the data cannot tell it."""
        return self.design.contrast(np.concatenate([np.zeros(len(self.design.kept) - len(weights)), weights]))


Fits = Sequence[FittedModel | None]  # For each group; None where it has nobody, or the fit failed.
