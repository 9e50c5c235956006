"""Means over independent runs, with their uncertainty."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A mean and half the width of its 95% interval, which is NaN for fewer than two samples."""

    mean: float
    half_width: float
    samples: int

    def __format__(self, spec: str) -> str:
        """`f"{estimate:.1f}"` gives "12.3 ± 0.4"."""
        if not self.samples:
            return "–"
        spread = f" ± {self.half_width:{spec.lstrip('+')}}" if self.samples > 1 else ""
        return f"{self.mean:{spec}}{spread}"


def estimate(samples: Iterable[float | None]) -> Estimate:
    """The mean with Student's 95% interval. Missing samples (None, NaN) are left out."""
    values = np.array(list(samples), float)
    values = values[~np.isnan(values)]
    count = len(values)
    if count < 2:
        return Estimate(float(values[0]) if count else math.nan, math.nan, count)
    return Estimate(float(values.mean()), float(_half_width(values.std(ddof=1), count)), count)


def half_widths(groups: Any) -> Any:
    """As `estimate`, for each group of a pandas column."""
    return _half_width(groups.std(), groups.count())


def _half_width(deviation: Any, count: Any) -> Any:
    return stdtrit(count - 1, 0.975) * deviation / np.sqrt(count)
