"""Agilent and HP ESA (E440xB) and PSA (E444xA). Sources: ESA Language Reference, a PSA bus log."""

from drivers.analyzer import Limits
from drivers.dialect import OFF, ZERO, Dialect, Switch, attenuations_db, ladder_hz

IDENTITY = r"(HEWLETT|AGILENT|KEYSIGHT).*,E44([01]\dB|4\dA)"


def dialect(model: str) -> Dialect:
    psa = model.startswith("E444")
    return Dialect(
        limits=Limits(
            rbws_hz=(*ladder_hz((1, 3), 3e6), 5e6, *((8e6,) if psa else ())),
            max_vbw_hz=8e6 if psa else 3e6,
            points=601 if psa else 401,  # the defaults; early ESA firmware has no other
            attenuations_db=attenuations_db(60, 10),
            max_reference_dbm=30,
            safe_input_dbm=30,
            noise_bandwidth_factor=1.056 if psa else 1.128,
            noise_bandwidth_confirmed=False,
            least_points=601 if psa else 401,
            accurate_rbw_hz=3e6,
            wide_rbw_tolerance_db=1.0 if psa else 0.6,
        ),
        compound=True,
        prepare=(":INST:SEL SA", "*RST"),
        switches=(
            Switch(":DISP:WIND:TRAC:Y:RLEV:OFFS", "0", ZERO),
            Switch(":CORR:OFFS:MAGN", "0", ZERO),
            *(Switch(f":CORR:CSET{table}", "OFF", OFF) for table in (1, 2, 3, 4)),
            Switch(":UNIT:POW", "DBM"),
            Switch(":AVER", "OFF", OFF),
            Switch(":TRAC1:MODE", "WRIT"),
            Switch(":FORM:TRAC:DATA", "ASC"),  # the only format that a source confirms
        ),
        detectors={
            "peak": (Switch(":DET", "POS"),),
            "rms": (Switch(":AVER:TYPE", "RMS"), Switch(":DET", "AVER")),
        },
        rbw=":BAND",
        vbw=":BAND:VID",
        attenuation=":POW:ATT",
        reference=":DISP:WIND:TRAC:Y:RLEV",
        points=":SWE:POIN",
        trace=":TRAC:DATA? TRACE1",
        trace_dtype=None,
        error_queue=True,
    )
