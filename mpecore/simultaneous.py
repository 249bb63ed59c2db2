"""Simultaneous transmission: sums the exposure ratios of each radio's worst mode."""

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
    """The summed exposure and verdict, with one array element per group of radios."""

    worst_rows: list[list[int]]  # each radio's worst source, in the order of the radios' numbers
    distance_cm: Floats  # NaN where the members' distances differ
    ratio: Floats
    margin_db: Floats
    safe_distance_cm: Floats
    exemption: Ints
    verdict: Ints
    findings: Ints


class _Reducer:
    """Reduces a value per source to a value per group, taking each radio's highest value first.

    NaN propagates, so that a source with no value is never silently left out of a sum.
    """

    def __init__(self, members: Members, exposure: Exposure) -> None:
        # NaN sorts last, so a radio's last source is its worst.
        badness = exposure.safe_distance_cm[members.row], exposure.exact_ratio[members.row]
        order = np.lexsort((*badness, members.radio, members.group))
        self.rows, group, radio = members.row[order], members.group[order], members.radio[order]
        new_group = np.diff(group, prepend=-1) != 0
        self.radio_starts = np.flatnonzero(new_group | (np.diff(radio, prepend=-1) != 0))
        self.group_starts = np.flatnonzero(new_group[self.radio_starts])

    def _worst(self, values: ArrayLike) -> Floats:
        """Return the highest value of each radio in each group."""
        chosen = np.asarray(values)[self.rows].astype(np.float64)
        with np.errstate(invalid="ignore"):
            return np.maximum.reduceat(chosen, self.radio_starts)

    def sum(self, values: ArrayLike) -> Floats:
        """Return for each group the sum of its radios' highest values."""
        return np.add.reduceat(self._worst(values), self.group_starts)

    def max(self, values: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.maximum.reduceat(self._worst(values), self.group_starts)

    def any(self, holds: Bools) -> Bools:
        return self.max(holds) > 0

    def worst_rows(self) -> list[list[int]]:
        """Return for each group the index of each radio's worst source."""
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
    """Return the summed exposure and the verdict of each group of radios.

    `separation_cm`, the spacing of the antennas, has one element per source. `incomplete` marks the
    groups that lack some of the radios that transmit with them.
    """
    per_group = _Reducer(members, exposure)
    invalid = per_group.any(exposure.verdict == Verdict.INVALID)
    portable = per_group.any(sources.portable)
    needs_exemption = portable | per_group.any(exposure.rests_on_exemption)
    exemption = _exemption(sources, exposure, per_group, needs_exemption, separation_cm)
    exempt = needs_exemption & (exemption > 0)
    # The members that MPE applies to can fail the sum by themselves, whatever the others add.
    outside_mpe = sources.portable | exposure.rests_on_exemption
    mpe_ratio = np.where(outside_mpe, 0, np.nan_to_num(exposure.exact_ratio))
    over = per_group.sum(mpe_ratio) > 1 + EQUAL_WITHIN
    unsettled, member_review = (
        needs_exemption & ~exempt,
        per_group.any(exposure.verdict == Verdict.REVIEW),
    )
    field_share = np.nan_to_num(exposure.rules.judged_by_field * _field_share(exposure))
    over_field = (per_group.sum(np.where(outside_mpe, 0, field_share)) > 1 + EQUAL_WITHIN) & ~over
    needs_review = unsettled | member_review | incomplete | over_field
    verdict = decide(invalid=invalid, over=over, needs_review=needs_review)
    marginal = per_group.sum(mpe_ratio * db_to_linear(sources.uncertainty_db)) > 1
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
    ratio, farthest_cm = per_group.sum(exposure.ratio), per_group.max(sources.distance_cm)
    return Sums(
        worst_rows=per_group.worst_rows(),
        distance_cm=np.where(
            farthest_cm == -per_group.max(-sources.distance_cm), farthest_cm, np.nan
        ),
        ratio=ratio,
        margin_db=-linear_to_db(ratio),
        safe_distance_cm=np.sqrt(per_group.sum(exposure.safe_distance_cm**2)),
        exemption=np.where(incomplete, 0, exemption),
        verdict=verdict,
        findings=np.where(invalid, int(Finding.MEMBER_INVALID), findings),
    )


def _field_share(exposure: Exposure) -> Floats:
    """Return (E / its limit)², which adds over sources as a ratio of power densities does."""
    rounding = exposure.exact_ratio / exposure.ratio
    return np.asarray((exposure.e_field_v_m / exposure.e_limit_v_m) ** 2 * rounding)


def _exemption(
    sources: Sources, exposure: Exposure, per_group: _Reducer, needed: Bools, separation_cm: Floats
) -> Ints:
    """Return the multiple-source exemption that each group meets, as an index; 0 for none.

    The FCC's is 47 CFR 1.1307(b)(3)(ii). Other standards' thresholds are summed in the same way.
    """
    available_mw, share = exposure.rules.available_mw, exposure.rules.threshold_share
    apart = ~per_group.any(~(separation_cm >= FCC_APART_CM))
    one_mw = per_group.sum(available_mw) < FCC_ANY_MW * (1 - EQUAL_WITHIN)
    one_mw |= apart & at_most(per_group.max(available_mw), FCC_ANY_MW)
    # When one source needs an exemption, the others may contribute their general-tier MPE ratio.
    evaluated = exposure.formula_holds & (sources.tier == 0)
    with_evaluated = np.where(evaluated, np.fmin(share, exposure.exact_ratio), share)
    standard = per_group.max(sources.standard).astype(np.int64)
    # Only the FCC's sum is a rule in itself, so only it is reported when no exemption is needed.
    fcc_total = np.where(standard == STANDARD_NAMES.index("fcc"), per_group.sum(share), np.nan)
    total = np.where(needed, per_group.sum(with_evaluated), fcc_total)
    sum_exemptions = np.array(
        [EXEMPTION_NAMES.index(rules.sum_exemption) for rules in STANDARDS.values()]
    )
    by_shares = np.where(at_most(total, 1), sum_exemptions[standard], 0)
    return np.where(one_mw, EXEMPTION_NAMES.index(ONE_MW_SUM), by_shares).astype(np.int64)
