"""Simulated Siglent analyzers: the SSA3032X and SSA3021X Plus.

They have no error queue or point count, and do not answer queries for them.
"""

from dataclasses import replace

from drivers.sim import model as m
from drivers.sim.model import Action, Choice, Number, Toggle, keywords

MODEL = m.Model(
    identity="Siglent Technologies,SSA3032X,SIMULATED{serial},1.3.9.10",
    max_hz=3.2e9,
    rbws_hz=m.one_three_ten(1e6),
    rounding="up",
    max_vbw_hz=1e6,
    points=(751, 751),
    max_attenuation_db=51,
    attenuation_step_db=1,
    max_reference_dbm=30,
    noise_factor=1.0645,
    noise_dbm_hz=-143,
    defaults={"points": 751, "count": 1, "byte_order": "<", "average_type": "log"},
    hold="adds",
    survives_preset=("impedance", "filter_type", "tables", *(f"table{n}" for n in range(1, 5))),
    compound=False,
    number_format="{:+.10E}",
    text_trace="trailing-comma",
    trace_names="1",
    clips_above_reference_db=2,
    reference_over_attenuation_db=-20,
    commands={
        **m.COMMON,
        **m.POWER,
        **m.reference_level(":WINDow"),
        **m.correction_tables(4),
        ":INSTrument[:SELect]": keywords("mode", "SA", "MA"),
        "[:SENSe]:CORRection:IMPedance[:INPut][:MAGNitude]": keywords(
            "impedance", "OHM50", "OHM75"
        ),
        "[:SENSe]:FILTer:TYPE": keywords("filter_type", "GAUSS", "EMI"),
        "[:SENSe]:CORRection:CSET:ALL[:STATe]": Toggle("tables"),
        "[:SENSe]:FREQuency:SPAN:ZERO": Action("zero_span"),
        "[:SENSe]:SWEep:MODE": keywords("sweep_type", "AUTO", "SWEep", "FFT"),
        "[:SENSe]:CORRection:OFF": Action("corrections_off"),
        "[:SENSe]:AVERage:TRACe[1]:COUNt": Number("count"),
        "[:SENSe]:AVERage:TRACe[1]:CLEar": Action("clear_hold"),
        "[:SENSe]:AVERage:TRACe[1]": Action("sweeps_done"),
        ":SYSTem:OPTions": m.Reply(""),
        "[:SENSe]:SWEep:COUNt": Number("count"),
        "[:SENSe]:DETector:TRACe[1][:FUNCtion]": Choice(
            "detector",
            {
                "POSitive": "peak",
                "NEGative": "negative",
                "SAMPle": "sample",
                "NORMAL": "normal",
                "AVERage": "average",
            },
        ),
        "[:SENSe]:AVERage:TYPE": Choice(
            "average_type", {"LOGPower": "log", "POWer": "rms", "VOLTage": "voltage"}
        ),
        ":TRACe[1]:MODE": keywords("trace_mode", "WRITe", "MAXHold", "MINHold", "AVERage", "VIEW"),
        ":FORMat[:TRACe][:DATA]": Choice("format", {"ASCii": "text", "REAL": "f8"}),
        m.MARKER + ":MAXimum": Action("marker_to_peak"),
    },
)

# This one starts in another application mode, and a preset does not change that.
PLUS = replace(
    MODEL,
    identity="Siglent Technologies,SSA3021X Plus,SIMULATED{serial},3.2.2.5.0",
    max_hz=2.1e9,
    max_attenuation_db=31,
    points=(1001, 1001),
    defaults={**MODEL.defaults, "points": 1001, "mode": "ma"},
    survives_preset=("mode", *MODEL.survives_preset),
    mode_change_s=5,
    unit_in_replies=True,
)
