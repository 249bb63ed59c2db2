"""Rigol RSA3000 and RSA5000. Source: the RSA5000 Programming Guide."""

from drivers.analyzer import Limits
from drivers.dialect import OFF, ZERO, Dialect, Switch, attenuations_db, ladder_hz

IDENTITY = r"RIGOL.*,RSA[35]\d\d\d"


def dialect(model: str) -> Dialect:
    widest_hz = 10e6 if model.startswith("RSA5") else 3e6
    return Dialect(
        limits=Limits(
            rbws_hz=ladder_hz((1, 3), widest_hz),
            max_vbw_hz=widest_hz,
            points=801,
            attenuations_db=attenuations_db(50, 5),
            max_reference_dbm=20,
            safe_input_dbm=30,
            noise_bandwidth_factor=1.0645,
            noise_bandwidth_confirmed=False,
            least_points=101,
        ),
        compound=False,
        prepare=(":INST:SEL SA", "*RST"),
        switches=(
            Switch(":DISP:WIN:TRAC:Y:SCAL:RLEV:OFFS", "0", ZERO),
            Switch(":CORR:SA:GAIN", "0", ZERO),
            Switch(":CORR:CSET:ALL:STAT", "OFF", OFF),
            Switch(":SENS:POW:RF:GAIN:STAT", "OFF", OFF),
            Switch(":UNIT:POW", "DBM"),
            Switch(":TRAC1:MODE", "WRIT"),
            Switch(":FORM:TRAC:DATA", "REAL,32"),
            Switch(":FORM:BORD", "SWAP"),
        ),
        detectors={
            "peak": (Switch(":DET", "POS"),),
            "rms": (Switch(":DET", "RMS", ("RAV", "RMS")),),  # AVER would average volts
        },
        rbw=":BAND:RES",
        vbw=":BAND:VID",
        attenuation=":SENS:POW:RF:ATT",
        reference=":DISP:WIN:TRAC:Y:SCAL:RLEV",
        points=":SWE:POIN",
        trace=":TRAC:DATA? TRACE1",
        trace_dtype="<f4",
        error_queue=False,  # not confirmed, and a query with no answer can hang a Rigol
        polls_sweeping=True,
    )
