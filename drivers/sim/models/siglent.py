"""An SSA3032X. It has no error queue and no point count to ask for: those queries get silence."""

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
    survives_preset=("tables", *(f"table{n}" for n in range(1, 5))),
    compound=False,
    number_format="{:+.10E}",
    text_trace="trailing-comma",
    trace_names="1",
    clips_above_reference_db=2,
    reference_needs_attenuation=True,
    commands={
        **m.COMMON,
        **m.POWER,
        **m.reference_level(":WINDow"),
        **m.correction_tables(4),
        ":INSTrument[:SELect]": keywords("mode", "SA"),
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
