"""Rigol DSA800. Sources: the DSA800E Programming Guide and published bench notes on a DSA815."""

from drivers.analyzer import Limits
from drivers.dialect import OFF, ZERO, Dialect, Switch, attenuations_db, ladder_hz

IDENTITY = r"RIGOL.*,DSA[78]\d\d"


def dialect(model: str) -> Dialect:
    return Dialect(
        limits=Limits(
            rbws_hz=ladder_hz((1, 3), 1e6),
            max_vbw_hz=3e6,
            points=601,
            attenuations_db=attenuations_db(30, 5),
            max_reference_dbm=20,
            safe_input_dbm=20,
            noise_bandwidth_factor=1.0645,
            noise_bandwidth_confirmed=False,
            least_points=601,
        ),
        compound=False,
        prepare=("*RST",),
        switches=(
            Switch(":DISP:WIN:TRAC:Y:SCAL:RLEV:OFFS", "0", ZERO),
            Switch(":CORR:CSET:ALL:STAT", "OFF", OFF),
            Switch(":SENS:POW:RF:GAIN:STAT", "OFF", OFF),
            Switch(":UNIT:POW", "DBM"),
            Switch(":TRAC1:MODE", "WRIT"),
            Switch(":FORM:TRAC:DATA", "REAL,32"),
            Switch(":FORM:BORD", "SWAP"),
        ),
        detectors={"peak": (Switch(":SENS:DET", "POS"),), "rms": (Switch(":SENS:DET", "RMS"),)},
        rbw=":SENS:BAND:RES",
        vbw=":SENS:BAND:VID",
        attenuation=":SENS:POW:RF:ATT",
        reference=":DISP:WIN:TRAC:Y:SCAL:RLEV",
        points=None,
        trace=":TRAC:DATA? TRACE1",
        trace_dtype="<f4",
        error_queue=True,
        polls_sweeping=True,
    )
