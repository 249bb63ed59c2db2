"""A simulated Keysight FieldFox N9918A.

Its sweep time can be set only in zero span. A dwell count slows other sweeps.
"""

from drivers.sim import model as m
from drivers.sim.model import Action, Choice, Number, Toggle

MODEL = m.Model(
    identity="Keysight Technologies,N9918A,SIMULATED{serial},A.12.16",
    max_hz=26.5e9,
    rbws_hz=(*m.one_three_ten(3e6), 5e6),
    rounding="nearest",
    max_vbw_hz=5e6,
    points=(2, 10_001),
    max_attenuation_db=30,
    attenuation_step_db=5,
    max_reference_dbm=30,
    noise_factor=1.0645,
    noise_dbm_hz=-143,
    defaults={"points": 401, "count": 1, "dwell": 1, "average_type": "rms"},
    hold="adds",
    survives_preset=("external_gain",),
    no_error='+0,"No error"',
    trace_names="",
    clips_above_reference_db=5,
    mode_after_preset="cat",
    mode_change_s=2,
    dwell_s=0.03,
    commands={
        **m.without(m.COMMON, "TRIGger", "TIME:AUTO"),
        **m.without(m.POWER, "UNIT"),
        **m.POINTS,
        **m.ERROR_QUEUE,
        ":DISPlay:WINDow:TRACe[1]:Y[:SCALe]:RLEVel": Number("reference", "DBM"),
        ":INSTrument[:SELect]": Choice("mode", {"SA": "sa", "CAT": "cat"}),
        ":TRIGger:SOURce": m.keywords("trigger", "FREE", "VIDeo"),
        "[:SENSe]:AMPLitude:UNIT": m.UNITS,
        "[:SENSe]:POWer[:RF]:EXTGain": Number("external_gain", "DB"),
        "[:SENSe]:SWEep:ACQuisition": Number("dwell"),
        "[:SENSe]:SWEep:ACQuisition:AUTO": Toggle("dwell_coupled"),
        "[:SENSe]:DETector:FUNCtion": Choice(
            "detector",
            {"POSitive": "peak", "SAMPle": "sample", "AVERage": "average", "NORMal": "normal"},
        ),
        ":TRACe[1]:TYPE": Choice("trace_mode", {"CLRW": "write", "MAXH": "maxhold"}),
        ":FORMat[:DATA]": Choice("format", {"ASCii,0": "text", "ASCii": "text"}),
        m.MARKER + ":FUNCtion:MAXimum": Action("marker_to_peak"),
    },
)
