"""Radios that transmit together: the worst mode of each, summed as ratios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpecore.exemptions import Exemption
from mpecore.exposure import Exposure
from mpecore.sources import Sources
from mpecore.units import EQUAL_WITHIN, Bools, Floats, Ints, at_most, db_to_linear, linear_to_db
from mpecore.verdicts import Reason, Verdict, collect, decide

# 47 CFR 1.1307(b)(3)(ii)(A): sources this far apart may each have 1 mW.
_APART_CM = 2.0


@dataclass(frozen=True)
class Members:
    """Which sources enter which sum. A source appears once for each sum that it is part of."""

    row: Ints  # index into the sources
    group: Ints  # the sum, numbered from 0 with no gaps
    radio: Ints


@dataclass(frozen=True)
class Sums:
    """One element per group."""

    worst_rows: list[list[int]]  # each radio's worst source, in the order of the radios' numbers
    distance_cm: Floats  # NaN where the members' distances differ
    ratio: Floats
    margin_db: Floats
    safe_distance_cm: Floats
    exemption: Ints
    verdict: Ints
    reasons: Ints


class _Reducer:
    """Reduces a value per source to a value per group. NaN spreads, so nothing is left out."""

    def __init__(self, members: Members, ratio: Floats) -> None:
        # NaN sorts last, so a radio's last source is its worst.
        order = np.lexsort((ratio[members.row], members.radio, members.group))
        self.rows, group, radio = members.row[order], members.group[order], members.radio[order]
        new_group = np.diff(group, prepend=-1) != 0
        self.radio_starts = np.flatnonzero(new_group | (np.diff(radio, prepend=-1) != 0))
        self.group_starts = np.flatnonzero(new_group[self.radio_starts])

    def _worst(self, values: ArrayLike) -> Floats:
        chosen = np.asarray(values)[self.rows].astype(np.float64)
        with np.errstate(invalid="ignore"):
            return np.maximum.reduceat(chosen, self.radio_starts)

    def sum(self, values: ArrayLike) -> Floats:
        return np.add.reduceat(self._worst(values), self.group_starts)

    def max(self, values: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.maximum.reduceat(self._worst(values), self.group_starts)

    def any(self, holds: Bools) -> Bools:
        return self.max(holds) > 0

    def worst_rows(self) -> list[list[int]]:
        worst = self.rows[np.append(self.radio_starts[1:], len(self.rows)) - 1].tolist()
        bounds = [*self.group_starts.tolist(), len(worst)]
        return [worst[bounds[i] : bounds[i + 1]] for i in range(len(bounds) - 1)]


def sum_radios(
    sources: Sources,
    exposure: Exposure,
    members: Members,
    separation_cm: Floats,
    incomplete: Bools,
) -> Sums:
    """Sum each group.

    `separation_cm`, the spacing of the antennas, has one element a source. `incomplete` marks
    the groups that lack some of the radios that transmit with them.
    """
    each = _Reducer(members, exposure.exact_ratio)
    invalid = each.any(exposure.verdict == Verdict.INVALID)
    portable = each.any(sources.portable)
    exemption = _exemption(sources, exposure, each, portable, separation_cm)
    exempt = exemption != Exemption.NONE
    # What MPE does cover can be over the limit whatever the other members add.
    covered = np.where(sources.portable, 0, np.nan_to_num(exposure.exact_ratio))
    over = each.sum(covered) > 1 + EQUAL_WITHIN
    member_review = each.any(exposure.verdict == Verdict.REVIEW)
    verdict = decide(
        invalid=invalid,
        portable=portable & ~over,
        exempt=exempt,
        over=over,
        open_=member_review | incomplete,
    )
    marginal = each.sum(covered * db_to_linear(sources.uncertainty_db)) > 1
    reasons = collect(
        {
            Reason.PORTABLE_EXEMPT: portable & exempt & ~over,
            Reason.PORTABLE: portable & ~exempt,
            Reason.OVER_LIMIT: over,
            Reason.MEMBER_REVIEW: member_review,
            Reason.MIXED_TIERS: incomplete,
            Reason.WITHIN_UNCERTAINTY: marginal & (verdict == Verdict.PASS),
        }
    )
    ratio, farthest_cm = each.sum(exposure.ratio), each.max(sources.distance_cm)
    return Sums(
        worst_rows=each.worst_rows(),
        distance_cm=np.where(farthest_cm == -each.max(-sources.distance_cm), farthest_cm, np.nan),
        ratio=ratio,
        margin_db=-linear_to_db(ratio),
        safe_distance_cm=np.sqrt(each.sum(exposure.safe_distance_cm**2)),
        exemption=np.where(incomplete, Exemption.NONE, exemption),
        verdict=verdict,
        reasons=np.where(invalid, int(Reason.MEMBER_INVALID), reasons),
    )


def _exemption(
    sources: Sources, exposure: Exposure, each: _Reducer, portable: Bools, separation_cm: Floats
) -> Ints:
    """47 CFR 1.1307(b)(3)(ii)."""
    available_mw, fraction = exposure.exemptions.available_mw, exposure.exemptions.fcc_fraction
    apart = ~each.any(~(separation_cm >= _APART_CM))
    one_mw = (each.sum(available_mw) < 1 - EQUAL_WITHIN) | (
        apart & at_most(each.max(available_mw), 1)
    )
    # Beside a portable source, a mobile one may enter by its ratio to the general limit.
    evaluated = ~sources.portable & (sources.tier == 0) & (exposure.verdict == Verdict.PASS)
    with_evaluated = np.where(evaluated, np.fmin(fraction, exposure.exact_ratio), fraction)
    total = np.where(portable, each.sum(with_evaluated), each.sum(fraction))
    return np.select(
        [one_mw, at_most(total, 1)], [Exemption.ONE_MW_SUM, Exemption.THRESHOLD_SUM], Exemption.NONE
    ).astype(np.int64)
