"""What each column of a table holds, going by its header."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ingest.columns import COLUMNS
from ingest.readers.cells import normalise
from ingest.readers.grid import MAX_COLUMNS, Sheet
from ingest.readers.powers.kinds import INPUTS, QUANTITIES, RESULTS

TEXT_COLUMNS = (
    "mode",
    "device",
    "serial",
    "radio",
    "port",
    "standard",
    "tier",
    "correlated",
    "ground_reflection",
    "kdb_447498",
    "power_rule",
    "ised_threshold_citation",
    "kind",
    "source",
    "reasons",
    "verdict",
)
POWER_COLUMNS = {
    *("output", "reading", "antenna_input", "target", "tune_up_power", "max_tune_up_power"),
    *("eirp", "erp", "field"),
}
# Words this common mean something else in a lab's own table, which has no `kind` column.
ONLY_IN_RESULTS = ("source", "reasons", "verdict")
_OURS = {name: column.read_as for name, column in COLUMNS.items() if name not in ONLY_IN_RESULTS}
_UNIT = re.compile(
    r"(?<![a-z/])(\d ?)?(mw[/ ] ?cm ?(?:\^?2|sq)|w[/ ] ?m\^?2|[a-z]+/ ?\d*[a-z]+\^?2?|dbuv m|v m"
    r"|mw eq|db[a-z]*|[kmg]?hz|[kmu]?w|watts?|[cmk]?m|met(?:er|re)s?|inch(?:es)?|in(?= ?[)\]]|$)"
    r"|ft|feet|%|pct|percent|numeric(?:al)?|linear|fraction|[mu]?s(?=\)$))(?![a-z])"
)
_UNIT_NAMES = {
    r"mw.*cm.*": "mw/cm2",
    r"w. ?m.?2": "w/m2",
    r"dbuv m": "dbuv/m",
    r"v m": "v/m",
    r"mw eq|numeric.*|fraction": "linear",
    r"watts?": "w",
    r"met.*": "m",
    r"inch.*": "in",
    r"feet": "ft",
    r"pct|percent": "%",
}
_WATTS = r"<(db[mw]|[kmu]?w)>"
# The first that fits counts. Each sees the header's words, followed by its <unit>.
_RULES = [
    ("power_rule", r"^power rule <"),
    ("other", r"bandwidth|\b[rvo]?bw\b|threshold|uncertaint|spectral|\bpsd\b|hazard|^notes?\b"),
    ("other", r"power (setting|index|class|supply)|supply|\bppm\b|freq\w* (tol|stab|err)"),
    ("max_tune_up_power", rf"tune.?up limit.*{_WATTS}"),
    ("other", rf"limit.*(<(db[mwi]|[kmu]?w|[av]/m)>)|allow.*{_WATTS}|^(test )?result <>"),
    ("safe_distance", r"safe|distance where|(mpe|compliance|calculated|required).*distance"),
    ("max_gain", r"(allow|permi[st]).*gain"),
    ("limit", r"limit"),
    ("density", r"density|^pd\b|<(mw/cm2|w/m2)>"),
    ("margin", r"margin"),
    ("ratio", r"^(mpe |exposure )?ratio\b"),
    ("separation", r"^antenna (separation|spacing) <"),
    ("field_distance", r"(field|measur\w+|test) distance"),
    ("field", r"field|<(dbuv|[mu]v)/m>"),
    ("eirp", r"\be\.?i\.?r\.?p\b|^pg\b"),
    ("erp", r"\be\.?r\.?p\b"),
    ("", r"radiated"),
    ("max_tune_up_power", rf"(max.*tune|tune.*max|(incl|with)\w*\.? tune).*({_WATTS}|power)"),
    ("target", r"target|nominal.*power|rated.*power"),
    ("tune_up_power", rf"tune.*({_WATTS}|power(?! tol))"),
    ("tune_up", r"tune.?up|tolerance"),
    (
        "net_gain",
        r"antenna minus cable|(effective|net).*gain|gain.*(incl|minus|less|with).*(loss|cable)",
    ),
    ("", r"(amp|lna|\bpa\b|processing|coding|beamforming|array).*gain"),
    ("gain", r"gain|^g\b|^ant(enna|\.)? \W*<db[id]>"),
    ("path_loss", r"^path loss \W*<"),
    ("", r"(test|bench|measur\w+).*(loss|cable|duty)|loss.*(\bper\b|/ ?\d)"),
    ("cable_loss", r"(cable|feed\w*|line|coax)\W*(loss|att)"),
    ("", r"adjusted|after|(time|frame).?averag|input power|correct|density"),
    ("duty", r"duty"),
    ("distance", r"distance|separation|^[dr] \W*<([cm]?m)?>"),
    ("reading", r"^(analy[sz]er )?reading"),
    ("antenna_input", r"antenna input|(at|to|into) (the )?antenna(?! port| connector)"),
    ("output", r"power|output|^p(out|wr| burst)?\b|conducted"),
    ("frequency", r"freq|^f\b|<[kmg]?hz>"),
    ("ground_reflection", r"^ground reflection"),
    ("kdb_447498", r"^kdb"),
    ("correlated", r"^correlated"),
    ("mode", r"\bmode\b(?!.*<.+>)"),
    ("mode_like", r"^(modulation|band|technology|protocol)\b"),
    ("serial", r"^(serial( no\.?| number)?|s/n) <"),
    ("port", r"^(antenna |tx )?(port|chain) <"),
    ("tier", r"^(exposure )?(tier|category|environment) <"),
    ("standard", r"^standards? <"),
    *((name, rf"^{name}( name)? <") for name in ("device", "radio", "kind")),
]
_MATTERS = ("loss", "gain", "duty", "distance", "attenuation", "cable", "tune", "tolerance")
_STARTS_A_NUMBER = re.compile(
    r"[-+±(]? ?[.,]?\d[\d., ]*(?:$|[-~±(e%x]|to|db|[kmgu]?(?:hz|w|m)\b|cm)"
)


@dataclass(frozen=True)
class Header:
    index: int
    title: str
    quantity: str  # a key of QUANTITIES, a text column, "other" (known, and not used) or ""
    unit: str
    printed: bool

    @property
    def may_change_a_result(self) -> bool:
        """For a column that was not understood, and holds numbers."""
        words = re.findall(r"[^\W\d_]+", self.title.lower())
        return self.unit in ("db", "dbi", "dbd", "%", "cm", "mm", "m") or any(
            difflib.get_close_matches(word, _MATTERS, cutoff=0.74) for word in words
        )

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, normalise(self.title)))

    @property
    def misspells(self) -> list[str]:
        names = ("standard", "tier", "radio", "device", "correlated", "ground_reflection")
        title = self.title.lower()
        swapped = [name for name in names if sorted(name) == sorted(title)]
        return swapped or difflib.get_close_matches(title, names, n=1, cutoff=0.85)


def _unit_name(unit: str) -> str:
    return next((name for form, name in _UNIT_NAMES.items() if re.fullmatch(form, unit)), unit)


def _only_units(text: str) -> bool:
    return not re.sub(r"\W", "", _UNIT.sub("", normalise(text)))


def understand(index: int, title: str) -> Header:
    exact = normalise(title)
    words = re.sub(r"^printed ", "", exact.replace("_", " "))
    printed = exact.replace("_", " ") != words
    units = [found[2] for found in _UNIT.finditer(words) if not found[1]]
    named = [_unit_name(unit) for unit in units]
    unit = named[-1] if named else ""
    # Without the unit, wherever it stands; other words in brackets stay.
    bare = " ".join(words.rsplit(units[-1], 1)) if units else words
    bare = " ".join(re.sub(r"[(\[] *[)\]]|[,/:*]+ *$", " ", bare).split())
    quantity = _OURS.get(exact.removeprefix("printed_")) or next(
        (name for name, pattern in _RULES if re.search(pattern, f"{bare} <{unit}>")), ""
    )
    if quantity in QUANTITIES:  # two units for one quantity leave each cell to state its own
        rivals = [name for name in dict.fromkeys(named) if name in QUANTITIES[quantity].kind.units]
        unit = " or ".join(rivals) if len(rivals) > 1 else unit
    return Header(index, " ".join(title.split()), quantity, unit, printed or quantity in RESULTS)


def find_header(sheet: Sheet) -> tuple[list[Header], int, int] | None:
    """The columns, and the indexes of the header's first row and of the row after its last."""
    best, best_score = None, 0
    rows = [row[:MAX_COLUMNS] for row in sheet.head]
    worded = [any(map(str.strip, row)) and not _holds_numbers(row) for row in rows]
    for first in range(len(rows)):
        for end in range(first + 1, min(first + 3, len(rows)) + 1):
            if not worded[end - 1]:
                break
            headers = _join(rows[first:end])
            found = {header.quantity for header in headers}
            score = sum(bool(h.quantity) + (h.quantity in INPUTS and bool(h.unit)) for h in headers)
            score += 100 * ("frequency" in found) + 100 * bool(found & POWER_COLUMNS)
            score += end > first + 1 and _only_units(" ".join(rows[end - 1]))
            # On a tie, a title above the header or a section row below it is left out.
            if score > best_score or (best and score == best_score and end == best[2]):
                best, best_score = (headers, first, end), score
        if best_score >= 200 and not worded[first] and any(rows[first]):
            break  # the data has begun
    return best if best_score >= 100 else None


def _holds_numbers(row: Sequence[str]) -> bool:
    return any(_STARTS_A_NUMBER.match(normalise(cell)) for cell in row)


def _join(rows: list[Sequence[str]]) -> list[Header]:
    headers, spanning = [], [""] * len(rows)
    for index in range(max(map(len, rows))):
        cells = [row[index].strip() if index < len(row) else "" for row in rows]
        header = understand(index, " ".join(dict.fromkeys(filter(None, cells))))
        lowest = max((level for level, cell in enumerate(cells) if cell), default=0)
        if lowest and not cells[0]:
            # A title that is merged across columns stands only over the first of them.
            filled = [c or above for c, above in zip(cells[: lowest + 1], spanning, strict=False)]
            sub_title = not header.quantity and (header.unit or not _only_units(spanning[lowest]))
            if _only_units(header.title) or sub_title:
                header = understand(index, " ".join(filter(None, filled)))
        spanning = cells if cells[0] else [c or a for c, a in zip(cells, spanning, strict=True)]
        headers.append(header)
    return headers
