"""An FSV-7. Little-endian with no byte-order command, and a transducer that survives a preset."""

from drivers.sim import model as m
from drivers.sim.model import Action, Choice, Number, Toggle, keywords

MODEL = m.Model(
    identity="Rohde&Schwarz,FSV-7,1307.9002K07/SIMULATED{serial},3.60",
    max_hz=7e9,
    rbws_hz=(*(step * 10.0**decade for decade in range(7) for step in (1, 2, 3, 5)), 10e6),
    rounding="nearest",
    max_vbw_hz=10e6,
    points=(101, 32_001),
    max_attenuation_db=75,
    attenuation_step_db=5,
    max_reference_dbm=30,
    noise_factor=1.065,
    noise_dbm_hz=-154,
    defaults={"points": 691, "count": 0, "byte_order": "<", "average_type": "log", "tables": 1},
    hold="restarts",
    survives_preset=("table1",),
    number_format="{:.12g}",
    status_bits={"rf_overload": 1, "underload": 2, "if_overload": 4},
    clips_above_reference_db=6,
    reference_needs_attenuation=True,
    commands={
        **m.COMMON,
        **m.POINTS,
        **m.ERROR_QUEUE,
        **m.reference_level("[:WINDow[1]]"),
        ":INSTrument[:SELect]": keywords("mode", "SANalyzer"),
        ":SYSTem:DISPlay:UPDate": Toggle("display"),
        ":INPut:ATTenuation": Number("attenuation", "DB"),
        ":INPut:ATTenuation:AUTO": Toggle("attenuation_auto"),
        ":CALCulate[1]:UNIT:POWer": m.UNITS,
        "[:SENSe]:CORRection:TRANsducer:SELect": Action("abort"),
        "[:SENSe]:CORRection:TRANsducer[:STATe]": Toggle("table1"),
        "[:SENSe]:DETector[1][:FUNCtion]": Choice(
            "detector",
            {
                "APEak": "normal",
                "POSitive": "peak",
                "NEGative": "negative",
                "SAMPle": "sample",
                "RMS": "rms",
                "AVERage": "voltage",
            },
        ),
        ":DISPlay[:WINDow[1]]:TRACe[1]:MODE": keywords(
            "trace_mode", "WRITe", "MAXHold", "MINHold", "AVERage", "VIEW"
        ),
        "[:SENSe]:SWEep:COUNt": Number("count"),
        "[:SENSe]:AVERage:TYPE": Choice(
            "average_type",
            {"VIDeo": "log", "LINear": "voltage", "POWer": "rms", "LOGarithmic": "log"},
        ),
        "[:SENSe]:SWEep:COUNt:CURRent": Action("sweeps_done"),
        "[:SENSe]:SWEep:TYPE": keywords("sweep_type", "AUTO", "SWEep", "FFT"),
        ":INPut:GAIN:STATe": Toggle("preamplifier"),
        ":INITiate[1]:CONMeas": Action("continue_hold"),
        ":FORMat[:DATA]": Choice("format", {"ASCii,0": "text", "ASCii": "text", "REAL,32": "f4"}),
        m.MARKER + ":MAXimum[:PEAK]": Action("marker_to_peak"),
        m.MARKER + ":TRACe": Number("marker_trace"),
        ":STATus:OPERation:CONDition": Action("operation_condition"),
        ":STATus:QUEStionable:POWer[:EVENt]": Action("questionable_event"),
        ":STATus:QUEStionable:POWer:CONDition": Action("questionable_condition"),
    },
)
