"""Radios that transmit together: the worst mode of each, summed as ratios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpecore.exposure import Exposure
from mpecore.sources import Sources
from mpecore.standards import EXEMPTION_NAMES, ONE_MW_SUM, STANDARD_NAMES, STANDARDS
from mpecore.thresholds import FCC_ANY_MW, FCC_APART_CM
from mpecore.units import EQUAL_WITHIN, Bools, Floats, Ints, at_most, db_to_linear, linear_to_db
from mpecore.verdicts import Finding, Verdict, collect, decide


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
    findings: Ints


class _Reducer:
    """Reduces a value per source to a value per group. NaN spreads, so nothing is left out."""

    def __init__(self, members: Members, exposure: Exposure) -> None:
        # NaN sorts last, so a radio's last source is its worst.
        badness = exposure.safe_distance_cm[members.row], exposure.exact_ratio[members.row]
        order = np.lexsort((*badness, members.radio, members.group))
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
    each = _Reducer(members, exposure)
    invalid = each.any(exposure.verdict == Verdict.INVALID)
    portable = each.any(sources.portable)
    needs_exemption = portable | each.any(exposure.rests_on_exemption)
    exemption = _exemption(sources, exposure, each, needs_exemption, separation_cm)
    exempt = needs_exemption & (exemption > 0)
    # What MPE does cover can be over the limit whatever the other members add.
    uncovered = sources.portable | exposure.rests_on_exemption
    covered = np.where(uncovered, 0, np.nan_to_num(exposure.exact_ratio))
    over = each.sum(covered) > 1 + EQUAL_WITHIN
    unsettled, member_review = (
        needs_exemption & ~exempt,
        each.any(exposure.verdict == Verdict.REVIEW),
    )
    field_share = np.nan_to_num(exposure.rules.judged_by_field * _field_share(exposure))
    over_field = (each.sum(np.where(uncovered, 0, field_share)) > 1 + EQUAL_WITHIN) & ~over
    needs_review = unsettled | member_review | incomplete | over_field
    verdict = decide(invalid=invalid, over=over, needs_review=needs_review)
    marginal = each.sum(covered * db_to_linear(sources.uncertainty_db)) > 1
    findings = collect(
        {
            Finding.PORTABLE_EXEMPT: portable & exempt & ~over,
            Finding.EXEMPT: exempt & ~portable & ~over,
            Finding.PORTABLE: portable & unsettled,
            Finding.SUM_NOT_EXEMPT: unsettled & ~portable,
            Finding.OVER_LIMIT: over,
            Finding.OVER_FIELD_LIMIT: over_field,
            Finding.MEMBER_REVIEW: member_review,
            Finding.MIXED_TIERS: incomplete,
            Finding.WITHIN_UNCERTAINTY: marginal & (verdict == Verdict.PASS),
        }
    )
    ratio, farthest_cm = each.sum(exposure.ratio), each.max(sources.distance_cm)
    return Sums(
        worst_rows=each.worst_rows(),
        distance_cm=np.where(farthest_cm == -each.max(-sources.distance_cm), farthest_cm, np.nan),
        ratio=ratio,
        margin_db=-linear_to_db(ratio),
        safe_distance_cm=np.sqrt(each.sum(exposure.safe_distance_cm**2)),
        exemption=np.where(incomplete, 0, exemption),
        verdict=verdict,
        findings=np.where(invalid, int(Finding.MEMBER_INVALID), findings),
    )


def _field_share(exposure: Exposure) -> Floats:
    """Return (E / its limit)², which adds over sources as a ratio of power densities does."""
    rounding = exposure.exact_ratio / exposure.ratio
    return np.asarray((exposure.e_field_v_m / exposure.e_limit_v_m) ** 2 * rounding)


def _exemption(
    sources: Sources, exposure: Exposure, each: _Reducer, needed: Bools, separation_cm: Floats
) -> Ints:
    """Return the exemption for several sources, by 47 CFR 1.1307(b)(3)(ii) or in its manner."""
    available_mw, share = exposure.rules.available_mw, exposure.rules.threshold_share
    apart = ~each.any(~(separation_cm >= FCC_APART_CM))
    one_mw = each.sum(available_mw) < FCC_ANY_MW * (1 - EQUAL_WITHIN)
    one_mw |= apart & at_most(each.max(available_mw), FCC_ANY_MW)
    # Beside a source that needs an exemption, another may enter by its ratio to the general limit.
    evaluated = exposure.formula_holds & (sources.tier == 0)
    with_evaluated = np.where(evaluated, np.fmin(share, exposure.exact_ratio), share)
    standard = each.max(sources.standard).astype(np.int64)
    # Only the FCC's sum is a rule of its own, worth naming where nothing rests on it.
    named = np.where(standard == STANDARD_NAMES.index("fcc"), each.sum(share), np.nan)
    total = np.where(needed, each.sum(with_evaluated), named)
    sums = np.array([EXEMPTION_NAMES.index(one.sum_exemption) for one in STANDARDS.values()])
    by_shares = np.where(at_most(total, 1), sums[standard], 0)
    return np.where(one_mw, EXEMPTION_NAMES.index(ONE_MW_SUM), by_shares).astype(np.int64)
