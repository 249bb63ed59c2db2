"""Rohde & Schwarz FSV, FSW, FPL and FSP. Sources: their user manuals and R&S's FSW examples."""

from drivers.analyzer import Limits
from drivers.dialect import OFF, ZERO, Dialect, Overload, Switch, attenuations_db, ladder_hz

IDENTITY = r"ROHDE.*,(FSVA?|FSW|FPL|FSP|FSU)(-?\d|$)"  # not FSWP, a phase noise analyzer


def dialect(model: str) -> Dialect:
    older = model.startswith(("FSP", "FSU"))
    preamplifier = (Switch(":INP:EGA", "OFF", OFF),) if model.startswith("FSW") else ()
    return Dialect(
        limits=Limits(
            rbws_hz=ladder_hz((1, 3) if older else (1, 2, 3, 5), 10e6),
            max_vbw_hz=10e6,
            points=501 if older else 1001,
            attenuations_db=attenuations_db(40 if model.startswith("FPL") else 70, 10),
            max_reference_dbm=30,
            safe_input_dbm=30,
            noise_bandwidth_factor=1.065,
            noise_bandwidth_confirmed=False,
            least_points=501 if older else 101,
        ),
        compound=True,
        prepare=("*RST", ":SYST:DISP:UPD ON", ":TRIG:SOUR IMM"),
        switches=(
            Switch(":DISP:WIND:TRAC:Y:RLEV:OFFS", "0", ZERO),
            Switch(":CORR:TRAN", "OFF", OFF),  # the selected table; selecting would create one
            *preamplifier,
            Switch(":CALC:UNIT:POW", "DBM"),
            Switch(":DISP:TRAC:MODE", "WRIT"),
            Switch(":SWE:COUN", "1"),
            # Always little-endian. FORM:BORD means opposite things on R&S products.
            Switch(":FORM", "REAL,32"),
        ),
        detectors={"peak": (Switch(":DET", "POS"),), "rms": (Switch(":DET", "RMS"),)},
        rbw=":BAND",
        vbw=":BAND:VID",
        attenuation=":INP:ATT",
        reference=":DISP:WIND:TRAC:Y:SCAL:RLEV",
        points=":SWE:POIN",
        trace=":TRAC? TRACE1",
        trace_dtype="<f4",
        error_queue=True,
        overload=Overload(":STAT:QUES:POW", mask=1 | 4 | 8),  # bit 1 is underload
    )
