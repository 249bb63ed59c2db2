"""Verdicts, and the reasons that go with them."""

from enum import IntEnum, IntFlag, auto
from functools import cache

import numpy as np

from mpecore.units import Bools, Ints


class Verdict(IntEnum):
    """In order of precedence: among several rows, the highest counts."""

    PASS = 0
    REVIEW = 1
    FAIL = 2
    INVALID = 3


class Reason(IntFlag):
    """Their names are released as codes, and never change."""

    PORTABLE_EXEMPT = auto()
    PORTABLE = auto()
    RADIATED_ONLY = auto()
    OVER_LIMIT = auto()
    NO_LIMIT = auto()
    NEAR_FIELD = auto()
    OUTSIDE_DECLARED = auto()
    WITHIN_UNCERTAINTY = auto()
    GROUND_REFLECTION = auto()
    ROUNDING = auto()
    MEMBER_INVALID = auto()
    MEMBER_REVIEW = auto()
    MIXED_TIERS = auto()


_TEXT = {
    Reason.PORTABLE_EXEMPT: "under 20 cm, where MPE does not apply: met by the exemption",
    Reason.PORTABLE: "under 20 cm MPE does not apply and no exemption is met: evaluate SAR",
    Reason.RADIATED_ONLY: "the power exemptions need the conducted power: give the antenna gain",
    Reason.OVER_LIMIT: "over the limit at this distance",
    Reason.NO_LIMIT: "no confirmed power-density limit at this frequency",
    Reason.NEAR_FIELD: "in the reactive near field (inside lambda/2pi), where the formula fails",
    Reason.OUTSIDE_DECLARED: "the measured power is outside its declared range",
    Reason.WITHIN_UNCERTAINTY: "passes by less than the measurement uncertainty",
    Reason.GROUND_REFLECTION: "includes ground reflection (power density x 2.56)",
    Reason.ROUNDING: "rounded arithmetic is unreliable for this row: use exact",
    Reason.MEMBER_INVALID: "a mode of one of these radios is INVALID",
    Reason.MEMBER_REVIEW: "a mode of one of these radios needs review",
    Reason.MIXED_TIERS: "other radios of this device are evaluated in another tier and not summed",
}


@cache
def explain(reasons: int) -> str:
    return "; ".join(text for reason, text in _TEXT.items() if reasons & reason)


def code(reason: Reason) -> str:
    """Return the reason's name in the `reasons` column."""
    return str(reason.name).lower().replace("_", "-")


@cache
def codes(reasons: int) -> str:
    return " ".join(code(reason) for reason in _TEXT if reasons & reason)


def collect(conditions: dict[Reason, Bools]) -> Ints:
    """The reasons that hold for each element, as bits."""
    bits = [np.where(holds, int(reason), 0) for reason, holds in conditions.items()]
    return np.asarray(np.bitwise_or.reduce(bits), dtype=np.int64)


def decide(*, invalid: Bools, portable: Bools, exempt: Bools, over: Bools, open_: Bools) -> Ints:
    """The first verdict that applies. `open_` marks what the formula cannot settle."""
    return np.select(
        [invalid, portable & ~exempt, over & ~portable, open_],
        [Verdict.INVALID, Verdict.REVIEW, Verdict.FAIL, Verdict.REVIEW],
        Verdict.PASS,
    ).astype(np.int64)
