"""An uncertainty budget: independent terms in dB, combined as a root sum of squares."""

import math
from collections.abc import Iterable, Sequence

COVERAGE_FACTOR = 2.0
# What a term's bound is divided by to give its standard uncertainty.
DIVISORS = {
    "rectangular": math.sqrt(3),
    "triangular": math.sqrt(6),
    "u-shaped": math.sqrt(2),
    "normal-k1": 1.0,
    "normal-k2": 2.0,
}


def standard_db(bound_db: float, distribution: str) -> float:
    """Return the standard uncertainty of a term, from its bound and its distribution."""
    return bound_db / DIVISORS[distribution]


def expanded_db(terms: Iterable[tuple[float, str]]) -> float:
    """Return the expanded uncertainty (k = 2) of terms given as (bound in dB, distribution)."""
    return COVERAGE_FACTOR * math.hypot(*(standard_db(*term) for term in terms))


def expanded_with_db(budget_db: float | None, more_db: Sequence[float]) -> float | None:
    """Combine an expanded uncertainty with further standard ones. None if there is neither."""
    if not more_db:
        return budget_db
    return math.hypot(budget_db or 0.0, *(COVERAGE_FACTOR * term_db for term_db in more_db))
