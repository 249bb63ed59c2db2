"""Which radios transmit together, and the rows of kind `simultaneous`."""

import numpy as np

from ingest.labels import Labels, group_numbers
from ingest.results.inputs import SOURCE_RANKS, Inputs
from ingest.results.notes import Notes
from ingest.results.table import Table
from mpecore.exposure import Exposure
from mpecore.simultaneous import Members, sum_radios
from mpecore.standards import EXEMPTION_NAMES, STANDARD_NAMES, TIERS
from mpecore.units import Bools, Floats, Ints
from mpecore.verdicts import Verdict


def sum_rows(inputs: Inputs, exposure: Exposure) -> tuple[Table | None, Ints]:
    """The sums, and the capture that each belongs to."""
    carried, sources = inputs.carried, inputs.sources
    named = carried.text("radio").where(bool)
    if not named.any() and not inputs.combinations:
        return None, np.empty(0, np.int64)
    radios = _radios(carried, named)
    members, incomplete = _members(inputs, radios, named)
    if not len(members.row):
        return None, np.empty(0, np.int64)
    sums = sum_radios(sources, exposure, members, inputs.separation_cm, incomplete)
    first = np.array([rows[0] for rows in sums.worst_rows])

    def listed(labels: Labels) -> Labels:
        names = labels.tolist()
        return Labels.of(" + ".join([names[row] for row in rows]) for rows in sums.worst_rows)

    table = Table(
        {
            **{name: carried.text(name).take(first) for name in ("device", "serial")},
            "kind": Labels.repeat("simultaneous", len(first)),
            "radio": listed(radios),
            "mode": listed(carried.text("mode")),
            "standard": Labels(sources.standard[first], STANDARD_NAMES),
            "tier": Labels(sources.tier[first], TIERS),
            "distance_cm": sums.distance_cm,
            "ratio": sums.ratio,
            "margin_db": sums.margin_db,
            "safe_distance_cm": sums.safe_distance_cm,
            "exemption": Labels(sums.exemption, EXEMPTION_NAMES),
            "verdict": Labels(sums.verdict, [verdict.name for verdict in Verdict]),
            **Notes.of_flags(sums.findings).columns,
            "uncertainty_db": _highest(sources.uncertainty_db, members),
            "source": _sources(carried.text("source"), members),
        }
    )
    return table, inputs.capture[first]


def _highest(values: Floats, members: Members) -> Floats:
    highest = np.full(members.group.max() + 1, np.nan)
    np.fmax.at(highest, members.group, values[members.row])
    return highest


def _sources(source: Labels, members: Members) -> Labels:
    """Return for each sum the source of its members that says the most about it."""
    ranks = np.array([SOURCE_RANKS.index(name) for name in source.values], float)
    return Labels(_highest(ranks[source.codes], members).astype(np.int64), SOURCE_RANKS)


def _radios(carried: Table, named: Bools) -> Labels:
    """Numbered in alphabetical order. A mode that names no radio is a radio of its own."""
    radio, mode = carried.text("radio"), carried.text("mode")
    either = Labels(
        np.where(named, radio.codes, mode.codes + len(radio.values)), [*radio.values, *mode.values]
    ).distinct()
    order = sorted(range(len(either.values)), key=either.values.__getitem__)
    return Labels(np.argsort(order)[either.codes], [either.values[code] for code in order])


def _count_radios(group: Ints, radio: Ints) -> Ints:
    width = int(radio.max()) + 1
    return np.bincount(np.unique(group * width + radio) // width)


def _members(inputs: Inputs, radios: Labels, named: Bools) -> tuple[Members, Bools]:
    carried, sources = inputs.carried, inputs.sources
    unit = group_numbers(
        inputs.capture, *(carried.text(name).distinct().codes for name in ("device", "serial"))
    )
    listed = np.isin(inputs.capture, list(inputs.combinations))
    # A device that names no radio at all makes no claim about what transmits together.
    rows = [np.flatnonzero(~listed & (np.bincount(unit, named) > 0)[unit])]
    for combination in dict.fromkeys(c for each in inputs.combinations.values() for c in each):
        captures = [number for number, each in inputs.combinations.items() if combination in each]
        within = np.isin(inputs.capture, captures) & radios.where(combination.__contains__)
        rows.append(np.flatnonzero(within))
    row = np.concatenate(rows)
    if not len(row):
        return Members(row, row, row), np.empty(0, bool)
    which = np.repeat(np.arange(len(rows)), [len(each) for each in rows])
    radio = radios.codes[row]
    across_tiers = group_numbers(unit[row], which, sources.standard[row])
    together = _count_radios(across_tiers, radio)[across_tiers]
    row, radio, across_tiers, together = (
        values[together > 1] for values in (row, radio, across_tiers, together)
    )
    if not len(row):
        return Members(row, row, row), np.empty(0, bool)
    group = group_numbers(across_tiers, sources.tier[row])
    incomplete = _count_radios(group, radio) < together[np.unique(group, return_index=True)[1]]
    return Members(row, group, radio), incomplete
