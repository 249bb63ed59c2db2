"""Writes a trace in each vendor's layout, from the layout's description."""

import numpy as np


def rows(hz, levels, form):
    return "".join(
        form.format(i=i, n=i + 1, f=f, mhz=f / 1e6, v=v) + "\n"
        for i, (f, v) in enumerate(zip(hz, levels, strict=True))
    )


def x_series(hz, dbm, rbw_hz, offset_db=0, gain_db=0, detector="Peak"):
    return (
        f"Trace\nSwept SA\nA.27.20,N9020B\n526,01\nNumber of Points,{len(hz)}\n"
        f"RBW Filter,Gaussian\nRBW,{rbw_hz}\nRBW Filter BW,3dB\n"
        f"Ref Level Offset,{offset_db}\nExternal Gain,{gain_db}\n"
        f"Trace Type,Maxhold\nDetector,{detector}\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n"
    ) + rows(hz, dbm + offset_db - gain_db, "{f:.3f},{v:.5f}")


def rohde_schwarz(hz, dbm, rbw_hz, offset_db=0):
    """With decimal commas, dBµV, and a second trace that is blank."""
    text = f"Type;FSV-7;\nMode;ANALYZER;\nLevel Offset;{offset_db:.6f};dB\nRBW;{rbw_hz:.6f};Hz\n"
    text += "x-Unit;Hz;\ny-Unit;dBµV;\n"
    for number, levels in ((1, dbm + 106.9897 + offset_db), (2, dbm - 2000)):
        text += f"Trace;{number};\nTrace Mode;MAXHOLD;\nDetector;AUTOPEAK;\nValues;{len(hz)};\n"
        text += rows(hz, levels, "{f:.3f};{v:.5f};-120.5")
    return text.replace(".", ",")


def esa(hz, dbm, rbw_hz):
    return (
        " 01/02/26   10:00:00,C:\\T.CSV\nTitle:   ,\nModel:   ,E4407B\nSerial Number: ,X\0\n"
        f"Resolution Bandwidth:    ,{rbw_hz},Hz\nNum Points:  ,{len(hz):04}\n\n\n"
        ",Trace 1,Trace 2\nHz,dBmV,dBmV\n"
    ) + rows(hz, dbm + 46.9897, "{f:.3f}, -2.14748e+03, {v:.6e}")


def n9320b(hz, dbm, rbw_hz):
    head = (
        f"Title:,Trace 1\nModel:,N9320B\nResolution Bandwidth:,{rbw_hz},Hz\nNum Points:,{len(hz)}\n"
    )
    return head + " \nNo.,Frequency,Amplitude\n" + rows(hz, dbm, "{n},{f:.6f}Hz,{v:.9e}dBm")


def n9340b(hz, dbm, rbw_hz):
    return (
        f"File:,A.CSV\nSystem Parameter:,Default Unit:dBm/Hz/s\nRef,0dBm,Ref Offset,0.0\n"
        f"Center Freq,1,Span Freq,{hz[-1] - hz[0]}\nVBW,1,AUTO,RBW,{rbw_hz},MAN\n"
        "1,1,Normal,183.2 MHz,43.42dBuV\nTrace Data:(Unit:dBuV)\nFrequency(Hz),Trace1(VIEW),\n"
        + rows(hz, dbm + 106.9897, "{f:.6f},{v:.5f},")
    ).replace(",", "\0,")


def n9343c(hz, dbm, rbw_hz):
    return (
        f"#41234Machine Module,N9343C,X\nY Axis Unit,dBm\nNumber of Points,{len(hz)}\n"
        f"RBW,{rbw_hz:+e},MAN\nRef Level Offset,+0.0\nTrace Detector,Pos Peak,\nTrace Data\n"
    ) + rows(hz, dbm, "{f:+.9e},{v:+.9e},")


def fieldfox(hz, dbm, rbw_hz):
    head = "! FILETYPE CSV\n! MODEL N9914A\n! DATA Freq,SA Blank,SA Max Hold\n! FREQ UNIT MHz\n"
    return head + "! DATA UNIT dBm\nBEGIN\n" + rows(hz, dbm, "{mhz:.6f},0,{v:.5f}") + "END\n"


def fph(hz, dbm, rbw_hz):
    return (
        f"\ufeffName,Sweep (T1),,\nInstrument,FPH - 1,,\nSpan,{hz[-1] - hz[0]},Hz,\n"
        "Ref Offset,0,dB,\n"
        f"RBW,{rbw_hz},Hz,\nTrace Detector,Auto Peak,,\nPrimary Transducer,- - -,,\n\n"
        "Frequency [Hz],Maximum [dBm],Minimum [dBm],\n"
    ) + rows(hz, dbm, "{f:.3f},{v:.5f},-120,")


def rigol_dsa(hz, dbm, rbw_hz):
    return "Trace2,\nFreq,,Amp,,\n" + rows(hz, dbm, "{f:20.0f},Hz,{v:20.4f}, dBm,")


def rigol_rsa(hz, dbm, rbw_hz):
    head = f"FileType,0\nNumber of Points,{len(hz)}\nRBW,{rbw_hz}\nY Axis Unit,0\nDATA,\n"
    return head + rows(hz, dbm, "{f:.7g},{v:.6g}")


def anritsu(hz, dbm, rbw_hz):
    return (
        "<ANRITSU>\nMODEL=MS2724C\n# Begin TRACE A Setup\nZERO_SPAN_RBW=9\nUNITS=0.000000\n"
        f"RBW={rbw_hz / 1e6}\nREF_LEVEL_OFFSET=0\nUI_DATA_POINTS={len(hz)}.000000\n# Setup Done\n"
        "# Begin TRACE A Data\n" + rows(hz, dbm, "P_{i}={v:.6f} , {mhz:.6f} MHz") + "# Data Done\n"
    )


def tektronix(hz, dbm, rbw_hz):
    return (
        f"Spectrum 1,1/2/2026\n[Global Parameters]\nTrace 1,97.80,,dBuV\n"
        f"Resolution Bandwidth,{rbw_hz},Hz\n"
        f"[Traces]\n[Trace]\nTrace 1,,dBm,0,1\nNumberPoints,{len(hz)}\n"
        f"XStart,{hz[0]},Hz\nXStop,{hz[-1]},Hz\n"
    ) + rows(hz, dbm, "{v:.6f},{f:.3f}")


def siglent(hz, dbm, rbw_hz):
    return (
        f"Machine Module,SSA3021X,2.1\nY Axis Unit,dBm\nImpedance,50\nNumber of Points,{len(hz)}\n"
        f"RBW,{rbw_hz:f},Manual\nTrace Math,OFF\nTrace Name,Trace A\nTrace Type,Blank\n"
        "Trace Name,Trace B\nTrace Type,Max Hold\nTrace Detector,Pos Peak\nTrace Data\n"
        + rows(hz, dbm, "{f:.0f},{v:.5f}")
        + "Trace Name,Trace C\nTrace Type,Blank\n"
    )


def aim_tti(hz, dbm, rbw_hz):
    return (
        f"Model Type: PSA2702,\nStart Frequency: {hz[0] / 1e6:09.4f} MHz,\n"
        f"Stop Frequency: {hz[-1] / 1e6:09.4f} MHz,\nRBW:  {rbw_hz / 1e3:g}kHz,\n"
        "Reference Level:   -20dBm,\nFixed Offset: Off,-010.0dB,\n"
    ) + rows(hz, dbm, "{mhz:09.4f},{v:010.5f}")


def rf_explorer(hz, dbm, rbw_hz):
    """Two sweeps, each of which holds the maximum at every other point."""
    text = "RF Explorer CSV data file: Format v002\nTotal data entries: 2\n"
    text += f"Steps per entry: {len(hz)}\nSweep,Date,Time,Milliseconds"
    text += "".join(f",{f / 1e6:.4f}" for f in hz) + "\n"
    for sweep in (0, 1):
        levels = dbm - 7 * (np.arange(len(hz)) % 2 == sweep)
        text += f"{sweep},2026-01-02,10:00:00,.5" + "".join(f",{v:.5f}" for v in levels) + "\n"
    return text


def spanish_with_an_index(hz, dbm, rbw_hz):
    return ",Frecuencia (Hz),Amplitud (dBuV)\n" + rows(hz, dbm + 106.9897, "{i},{f:.0f},{v:.5f}")


def plain(hz, dbm, rbw_hz):
    return "My trace\nFrequency (MHz)\tLevel (dBm)\n" + rows(hz, dbm, "{mhz:.6f}\t{v:.5f}")


WITH_A_COUNT = [
    x_series,
    rohde_schwarz,
    esa,
    n9320b,
    n9340b,
    n9343c,
    fieldfox,
    fph,
    rigol_rsa,
    anritsu,
    tektronix,
    siglent,
    aim_tti,
]
LAYOUTS = [*WITH_A_COUNT, rigol_dsa, rf_explorer, spanish_with_an_index, plain]
NO_UNIT = (rigol_rsa, anritsu)
NO_RBW = (fieldfox, rigol_dsa, rf_explorer, spanish_with_an_index, plain)


def carrier(points=41):
    """-20 dBm at 2441 MHz, seen through a Gaussian filter of 1 MHz."""
    hz = np.linspace(2435e6, 2445e6, points)
    return hz, 10 * np.log10(0.01 * 2 ** (-4 * ((hz - 2441e6) / 1e6) ** 2) + 1e-9)
