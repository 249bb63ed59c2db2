"""Reads a lab's own table of frequency and loss, which may have free-form title lines."""

import logging
import re

from ingest.errors import quoted
from ingest.readers.curves import CurveTable, Units
from ingest.readers.losses.table import LossTable, loss_table

log = logging.getLogger("ingest")

_LOSS = re.compile(r"loss|att(en|n)?\b|attenuat|\bil\b|d.{1,2}mpfung|perte|p.rdida")
_S21 = re.compile(r"\bs ?21\b")
_NOT_A_LOSS = re.compile(r"return|mismatch|uncertain|vswr|phase|\bdeg|°|temp|\bs ?(11|22)\b")
_RENAME = "Title it loss_db if it holds the whole loss in positive dB, or S21 (dB) if it is S21."


def read(table: CurveTable, stated: Units) -> LossTable:
    """Return the loss from a table's one column of loss or S21 in dB.

    Raises InputError if the column, its sign or its unit is ambiguous.
    """
    sheet, titles = table.sheet, table.titles
    per_length = re.search(r"(loss|attenuation|db)\W*(per|/) ?\d* ?(m|met\w+|ft)\b", table.preamble)
    if (
        per_length
        or re.search(r"antenna ?factor|antennenfaktor|\baf\b", " ".join(titles))
        or any(table.unit(i) in ("db/m", "db(1/m)") for i in table.columns)
    ):
        raise sheet.error(
            "holds an antenna factor or a loss per metre (dB/m), not a loss. Give the loss of "
            "the whole cable in dB."
        )
    candidates = [i for i in table.columns if not _NOT_A_LOSS.search(titles[i])]
    titled_as_loss = [i for i in candidates if _LOSS.search(titles[i]) or _S21.search(titles[i])]
    # Another column in dB could be a further part of the path, or its total.
    loss_columns = [
        i
        for i in candidates
        if i in titled_as_loss or table.unit(i) == "db" or "total" in titles[i]
    ]
    if len(loss_columns or candidates) != 1:
        listed = ", ".join(quoted(titles[i]) for i in table.columns) or "none"
        raise sheet.error(f"needs one single column of losses, and has {listed}. {_RENAME}")
    curve = table.curve((loss_columns or candidates)[0], stated)
    if "gain" in curve.title or (curve.title and not titled_as_loss):
        raise sheet.error(f"the sign of the column {quoted(curve.title)} is not clear. {_RENAME}")
    in_db = curve.unit == "db" or (not curve.unit and (stated.frequency or stated.level == "db"))
    if not in_db or re.search(r"\bper\b|/ ?\d* ?(m|ft)\b|linear|%|ratio", curve.title):
        raise sheet.error(f"the column {quoted(curve.title)} is not stated to be in dB. {_RENAME}")
    if not curve.title:
        log.warning(f"{sheet.name}: has no header; its second column is read as a loss in dB.")
    sign = -1 if _S21.search(curve.title) and not _LOSS.search(curve.title) else 1
    return loss_table(sheet.name, "Loss table", curve.frequency_hz / 1e6, sign * curve.values)
