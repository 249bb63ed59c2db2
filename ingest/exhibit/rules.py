"""The sections on the rules, their limits, and the formulas."""

from collections.abc import Iterator
from itertools import pairwise

from ingest.columns import has_reason
from ingest.exhibit.document import Block, Grid, Heading, Text
from ingest.exhibit.subject import Subject
from ingest.results.inputs import PORTS_SUMMED
from mpecore.curve import Curve
from mpecore.farfield import GROUND_REFLECTION
from mpecore.standards import STANDARDS, Limits

TIER_TITLES = {"general": "general population", "occupational": "occupational"}
_APPLICATION = {
    "fcc": "47 CFR 1.1307(b) says when RF exposure must be evaluated, and 1.1310 sets the limits. "
    "A mobile device (2.1091) is used at 20 cm or more and is evaluated by power density, as in "
    "OET Bulletin 65. A portable one (2.1093) needs an exemption or a SAR evaluation.",
    "ised": "RSS-102 applies the limits of Health Canada's Safety Code 6.",
}


def rule_title(standard: str, tier: str) -> str:
    return f"{STANDARDS[standard].title}, {TIER_TITLES[tier]}"


def limits(subject: Subject) -> Iterator[Block]:
    yield Heading("Rules and limits", new_page=True)
    for standard in subject.distinct("standard"):
        if standard in _APPLICATION:
            yield Text(_APPLICATION[standard])
    for standard, tier in subject.rule_sets:
        table = STANDARDS[standard].tier(tier)
        yield Heading(rule_title(standard, tier), 2)
        titles = ("Frequency (MHz)", ">E field (V/m)", ">H field (A/m)", ">Power density (mW/cm²)")
        yield Grid(titles, list(_limit_rows(table)), (1, 1, 1, 1.3))
        secondary = " The values were taken from a secondary source." * table.secondary
        yield Text(
            f"Source: {table.source}.{secondary} f is in MHz. Averaging time: {table.averaging}. "
            "At a shared band edge the lower value holds. A dash marks a value that is not used.",
            "note",
        )


def _limit_rows(table: Limits) -> Iterator[list[str]]:
    curves = (table.e_v_m, table.h_a_m, table.s_mw_cm2)
    for low_mhz, high_mhz in pairwise(sorted({edge for c in curves for edge in c.edges_mhz})):
        middle_mhz = (low_mhz + high_mhz) / 2
        yield [f"{low_mhz:,g} to {high_mhz:,g}", *(_law(curve, middle_mhz) for curve in curves)]


def _law(curve: Curve, frequency_mhz: float) -> str:
    for low_mhz, high_mhz, factor, exponent in curve.bands:
        if low_mhz < frequency_mhz < high_mhz:
            if exponent == 1 and round(1 / factor, 6).is_integer():
                return f"f/{1 / factor:g}"
            power = {0.0: "", 1.0: " f", -1.0: "/f", -2.0: "/f²", 0.5: " √f", -0.5: "/√f"}
            return f"{factor:g}{power.get(exponent, f' f^{exponent:g}')}"
    return "–"


def formulas(subject: Subject) -> Iterator[Block]:
    yield Heading("Formulas")
    yield Text(
        "The far-field formulas of OET Bulletin 65 are used, with no rounding between steps."
    )
    for formula in (
        "Output (dBm) = reading + path loss",
        "P (dBm) = output + tune-up − cable loss",
        "EIRP (mW) = 10^((P + G) / 10) × duty cycle",
        "S (mW/cm²) = EIRP / (4π R²)",
        "Safe distance (cm) = √(EIRP / (4π × limit))",
    ):
        yield Text(formula, "formula")
    yield Text(
        "P is the power into the antenna, G the antenna gain in dBi, R the distance in cm and S "
        "the power density. Path loss lies between the radio and the analyzer, on the bench; "
        "cable loss lies between the radio and its antenna, in use. The ratio is S over the "
        "limit, and must not exceed 1."
    )
    if any(has_reason(row, PORTS_SUMMED.code) for row in subject.rows):
        yield Text(
            "The powers of N ports are added in mW. By KDB 662911 D01 their directional gain is "
            "(Σ 10^(G/20))² / N for correlated signals, and otherwise Σ 10^(G/10) / N."
        )
    if subject.distinct("ground_reflection"):
        yield Text(f"Where noted, ground reflection multiplies S by {GROUND_REFLECTION:g}.")
