"""Siglent SSA3000X and SVA1000X. Sources: guide PG0703P and published notes on an SSA3021X."""

from drivers.analyzer import Limits
from drivers.dialect import OFF, ZERO, Dialect, Switch, attenuations_db, ladder_hz

IDENTITY = r"SIGLENT.*,(SSA3|SVA1)\d\d\d"


def dialect(model: str) -> Dialect:
    return Dialect(
        limits=Limits(
            rbws_hz=ladder_hz((1, 3), 1e6),
            max_vbw_hz=1e6,
            points=751,
            attenuations_db=attenuations_db(30 if "1015" in model else 50, 5),
            max_reference_dbm=20,
            safe_input_dbm=30,
            noise_bandwidth_factor=1.0645,
            noise_bandwidth_confirmed=False,
            least_points=751,
        ),
        compound=False,
        prepare=(*((":INST SA",) if model.startswith("SVA") else ()), "*RST", ":TRIG:SOUR IMM"),
        switches=(
            Switch(":DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS", "0", ZERO),
            Switch(":CORR:CSET:ALL", "OFF", OFF),
            Switch(":POW:GAIN", "OFF", OFF),
            Switch(":UNIT:POW", "DBM"),
            Switch(":SWE:MODE", "SWE"),
            Switch(":TRAC1:MODE", "WRIT"),
            Switch(":FORM", "ASC"),  # REAL has different widths on different models
        ),
        detectors={
            "peak": (Switch(":DET:TRAC1", "POS"),),
            "rms": (Switch(":AVER:TYPE", "POW"), Switch(":DET:TRAC1", "AVER")),
        },
        rbw=":BWID",
        vbw=":BWID:VID",
        attenuation=":POW:ATT",
        reference=":DISP:WIND:TRAC:Y:RLEV",
        points=None,
        trace=":TRAC:DATA? 1",
        trace_dtype=None,
        error_queue=False,  # the query gets no reply
        zero_span=":FREQ:SPAN:ZERO",
    )
