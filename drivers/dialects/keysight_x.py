"""Keysight and Agilent X-Series. Source: Spectrum Analyzer Mode User's & Programmer's Reference."""

from drivers.analyzer import Limits
from drivers.dialect import OFF, ZERO, Dialect, Overload, Switch, attenuations_db, ladder_hz

IDENTITY = r"(KEYSIGHT|AGILENT).*,N90\d\d[AB]"


def dialect(model: str) -> Dialect:
    return Dialect(
        limits=Limits(
            rbws_hz=(*ladder_hz((1, 1.5, 2, 3, 5.1, 7.5), 3e6), 4e6, 5e6, 6e6, 8e6),
            max_vbw_hz=50e6,
            points=1001,
            attenuations_db=attenuations_db(50, 10),  # EXA and CXA have only 10 dB steps
            max_reference_dbm=30,
            safe_input_dbm=30,
            noise_bandwidth_factor=1.0645,  # Gaussian; the manual rounds it to 1.06
            noise_bandwidth_confirmed=True,
            least_points=101,
            accurate_rbw_hz=3e6,
            wide_rbw_tolerance_db=1.0,
        ),
        compound=True,
        prepare=(":INST:SEL SA", "*RST", ":CONF:SAN", ":TRIG:SOUR IMM"),
        switches=(
            Switch(":DISP:WIND:TRAC:Y:RLEV:OFFS", "0", ZERO),
            Switch(":CORR:SA:GAIN", "0", ZERO),  # survives a preset
            Switch(":CORR:CSET:ALL", "OFF", OFF, query=":CORR:CSET:ALL:STAT?"),
            Switch(":UNIT:POW", "DBM"),
            Switch(":BAND:SHAP", "GAUS"),
            Switch(":BAND:TYPE", "DB3"),  # other types rescale the RBW
            Switch(":SWE:TYPE", "SWE"),  # an FFT ignores the sweep time
            Switch(":AVER", "OFF", OFF),
            Switch(":TRAC1:TYPE", "WRIT"),
            Switch(":FORM", "REAL,32", ("REAL,32", "REAL,+32")),
            Switch(":FORM:BORD", "SWAP"),
        ),
        detectors={
            "peak": (Switch(":DET:TRAC1", "POS"),),
            "rms": (Switch(":AVER:TYPE", "RMS"), Switch(":DET:TRAC1", "AVER")),
        },
        rbw=":BAND",
        vbw=":BAND:VID",
        attenuation=":POW:ATT",
        reference=":DISP:WIND:TRAC:Y:RLEV",
        points=":SWE:POIN",
        trace=":TRAC? TRACE1",
        trace_dtype="<f4",
        error_queue=True,
        overload=Overload(":STAT:QUES:INT", mask=16 | 32, uncalibrated_mask=8),
    )
