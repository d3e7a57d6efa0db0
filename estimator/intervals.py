"""Student's 95% confidence intervals."""

import math
from collections.abc import Sequence

import numpy as np
import scipy


def student_95(count: int) -> float:
    """The half-width, in standard errors, for a mean of so many values. NaN for just one."""
    return float(scipy.special.stdtrit(count - 1, 0.975))


def half_width(values: Sequence[float]) -> float | None:
    """For the mean of independent values."""
    if (count := len(values)) < 2:
        return None
    spread = float(np.std(values, ddof=1)) if min(values) < max(values) else 0.0
    return student_95(count) * spread / math.sqrt(count)
