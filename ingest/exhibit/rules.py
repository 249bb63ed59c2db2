"""The sections on the rules, their limits, and the formulas."""

from collections.abc import Iterator
from itertools import pairwise

from ingest.columns import has_reason
from ingest.exhibit.document import Block, Grid, Heading, Text
from ingest.exhibit.subject import Subject
from ingest.results.inputs import PORTS_SUMMED
from mpecore.curve import Curve
from mpecore.farfield import GROUND_REFLECTION
from mpecore.standards import STANDARDS, ExposureLimits

TIER_TITLES = {"general": "general population", "occupational": "occupational"}
_APPLICATION = {
    "fcc": "47 CFR 1.1307(b) says when RF exposure must be evaluated, and 1.1310 sets the limits. "
    "A mobile device (2.1091) is used at 20 cm or more and is evaluated by power density, as in "
    "OET Bulletin 65. A portable one (2.1093) is used closer, and needs an exemption or "
    "an evaluation of SAR or, above 6 GHz, of the power density at the device.",
    "ised": "RSS-102 applies the limits of Health Canada's Safety Code 6.",
    "eu": "The field strength is compared with the reference level, as in reports to EN IEC "
    "62311:2020. Closer than 20 cm, a device needs the low-power exclusion of EN 62479:2010, or an "
    "evaluation by other means. Neither standard was read in the original.",
}


def rule_title(standard: str, tier: str) -> str:
    return f"{STANDARDS[standard].title}, {TIER_TITLES[tier]}"


def limits(subject: Subject) -> Iterator[Block]:
    """Yield the section on the standards applied, with a table of limits for each tier."""
    yield Heading("Rules and limits", new_page=True)
    editions = [
        [STANDARDS[name].title, STANDARDS[name].edition] for name in subject.distinct("standard")
    ]
    yield Grid(("Standard", "Edition"), editions, (1, 2.6))
    for standard in subject.distinct("standard"):
        if standard in _APPLICATION:
            yield Text(_APPLICATION[standard])
    for standard, tier in subject.rule_sets:
        table = STANDARDS[standard].tier(tier)
        yield Heading(rule_title(standard, tier), 2)
        titles = ("Frequency (MHz)", ">E field (V/m)", ">H field (A/m)", ">Power density (mW/cm²)")
        yield Grid(titles, list(_limit_rows(table)), (1, 1, 1, 1.3))
        secondary = " The values were taken from a secondary source." if table.secondary else ""
        yield Text(
            f"Source: {table.source}.{secondary} f is in MHz. Averaging time: {table.averaging}. "
            "At a shared band edge the lower value holds. A dash marks a value that is not used.",
            "note",
        )


def _limit_rows(table: ExposureLimits) -> Iterator[list[str]]:
    """Yield a row for each frequency range: its E-field, H-field and power density limits."""
    curves = (table.e_v_m, table.h_a_m, table.s_mw_cm2)
    for low_mhz, high_mhz in pairwise(sorted({edge for c in curves for edge in c.edges_mhz})):
        middle_mhz = (low_mhz + high_mhz) / 2
        yield [
            f"{low_mhz:,g} to {high_mhz:,g}",
            *(_limit_formula(curve, middle_mhz) for curve in curves),
        ]


def _limit_formula(curve: Curve, frequency_mhz: float) -> str:
    """Return a limit's formula in f at a frequency, like "f/1500", or a dash if there is none."""
    for low_mhz, high_mhz, factor, exponent in curve.bands:
        if low_mhz < frequency_mhz < high_mhz:
            if exponent == 1 and round(1 / factor, 6).is_integer():
                return f"f/{1 / factor:g}"
            power = {0.0: "", 1.0: " f", -1.0: "/f", -2.0: "/f²", 0.5: " √f", -0.5: "/√f"}
            return f"{factor:g}{power.get(exponent, f' f^{exponent:g}')}"
    return "–"


def formulas(subject: Subject) -> Iterator[Block]:
    """Yield the section that states the far-field formulas that the results use."""
    yield Heading("Formulas")
    yield Text(
        "The far-field formulas of OET Bulletin 65 are used, with no rounding between steps."
    )
    by_field = any(STANDARDS[name].filed_in_v_m for name in subject.distinct("standard"))
    for formula in (
        "Output (dBm) = reading + path loss",
        "P (dBm) = output + tune-up − cable loss",
        "EIRP (mW) = 10^((P + G) / 10) × duty cycle",
        "S (mW/cm²) = EIRP / (4π R²)",
        *(["E (V/m) = √(30 × EIRP in W) / R in m"] if by_field else []),
        "Safe distance (cm) = √(EIRP / (4π × limit))",
    ):
        yield Text(formula, "formula")
    yield Text(
        "P is the power into the antenna, G the antenna gain in dBi, R the distance in cm and S "
        "the power density. Path loss lies between the radio and the instrument, on the bench; "
        "cable loss lies between the radio and its antenna, in use. The ratio is S over the "
        "limit, and must not exceed 1."
    )
    if any(has_reason(row, PORTS_SUMMED.code) for row in subject.rows):
        yield Text(
            "The powers of several ports are added in mW. With each port's P in mW and its G as a "
            "factor, their EIRP is (Σ √(P × G))² for correlated signals, and otherwise Σ P × G. "
            "The gain that is shown is that EIRP over the total power. For ports of equal power "
            "it is the directional gain of KDB 662911 D01."
        )
    if subject.distinct("ground_reflection"):
        yield Text(f"Where noted, ground reflection multiplies S by {GROUND_REFLECTION:g}.")
