"""Marks for review a row that passes by less than what its method may understate."""

from dataclasses import replace

import numpy as np

from ingest.reasons import Reason
from ingest.results.inputs import Inputs
from ingest.results.notes import Notes
from ingest.results.sums import sums_of
from ingest.results.table import Table
from mpecore.exposure import Exposure, evaluate
from mpecore.verdicts import Verdict

THIN_MARGIN = Reason(
    "may-understate",
    "the method may read {low_db:.2g} dB low, and the row or its sum would not pass at that power",
    "measure with a peak power sensor, or by another method",
)


def with_thin_margins_marked(inputs: Inputs, exposure: Exposure) -> Inputs:
    """Evaluate the cautious powers too, and put in doubt each row that decides another verdict.

    Return `inputs` itself if there is none.
    """
    sources = inputs.sources
    if not sources.unseen_db.any():
        return inputs
    raised = replace(
        inputs, sources=replace(sources, tune_up_db=sources.tune_up_db + sources.unseen_db)
    )
    cautious = evaluate(raised.sources, "exact")
    thin = (exposure.verdict == Verdict.PASS) & (cautious.verdict != Verdict.PASS)
    if (high := sums_of(raised, replace(cautious, verdict=exposure.verdict))) and (
        low := sums_of(inputs, exposure)
    ):
        (cautious_sums, members), passes = high, low[0].verdict == Verdict.PASS
        for number in np.flatnonzero(passes & (cautious_sums.verdict != Verdict.PASS)):
            rows = cautious_sums.worst_rows[number]
            # An exemption may be decided by other rows than those with the highest ratios.
            thin[
                rows if sources.unseen_db[rows].any() else members.row[members.group == number]
            ] = True
    thin &= sources.unseen_db > 0
    if not thin.any():
        return inputs
    low_db = inputs.carried.number("may_understate_db")
    notes = Notes.where(thin, THIN_MARGIN, low_db=low_db) + Notes.in_table(inputs.carried)
    return replace(
        inputs,
        sources=replace(sources, in_doubt=sources.in_doubt | thin),
        carried=Table(inputs.carried.columns | notes.columns),
    )
