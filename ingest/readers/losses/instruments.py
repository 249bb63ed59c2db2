"""Reads loss files in instruments' own formats: FieldFox, Anritsu, ENA and X-Series."""

import re

import numpy as np

from ingest.readers.losses.table import LossOptions, LossTable, loss_table
from ingest.readers.text import File
from ingest.readers.traces import fieldfox
from ingest.readers.traces.export import (
    HeaderKeys,
    find_line,
    need_line,
    number_rows,
    unit_of_frequency,
)

# With this many points a decade, a straight line stays within 0.001 dB of a logarithmic one.
_POINTS_PER_DECADE = 200


def read_fieldfox(file: File, options: LossOptions) -> LossTable:
    """Return the loss, -S21, from a FieldFox network-mode CSV with one S21 trace in dB."""
    columns = [c for c in fieldfox.read_columns(file) if c.name.upper().startswith("S21")]
    in_db = [column for column in columns if column.unit.lower() == "db"]
    if len(in_db) != 1:
        raise file.error("does not hold one S21 trace in dB. Save S21 alone, as log magnitude.")
    s21 = in_db[0]
    return loss_table(file.name, "FieldFox S21 CSV", s21.frequency_hz / 1e6, -s21.levels)


def read_anritsu(file: File, options: LossOptions) -> LossTable:
    """Return the loss from the [Tx] table of an Anritsu .cbl file: the device's transmit path."""
    title_line = need_line(file, r"\[Tx\]", "the [Tx] table") + 1
    units = re.findall(r"\[(.*?)\]", "".join(file.lines[title_line : title_line + 1]))
    if len(units) != 2 or units[1].lower() != "db":
        raise file.error(
            "the titles are not Frequency[MHz],Level[dB]. Correct them.", title_line + 1
        )
    scale = unit_of_frequency(file, units[0]) / 1e6
    end = find_line(file, r"\[", title_line)
    frequency, loss_db = number_rows(file, title_line + 1, end, row="([^,]+),([^,]+)")
    return loss_table(file.name, "Anritsu CBL", frequency * scale, loss_db)


def read_ena(file: File, options: LossOptions) -> LossTable:
    """Return a Keysight ENA trace as a loss, once the user has said that it is S21 in dB."""
    stated_units = set(re.split(r"[ ,]+", options.units.level)) - {""}
    if not ((stated_units or options.ports) and stated_units <= {"s21", "db"}):
        raise file.error(
            "is a network analyzer's trace that does not say what it shows, and S11 looks the "
            "same. If it is S21 in dB, give --unit dB, or in a plan or bench "
            '{ file = "...", unit = "dB" }.'
        )
    if options.ports and options.ports[0] == options.ports[1]:
        raise file.error("the two ports are the same, which is a reflection. Name a path.")
    frequency_hz, s21_db, *others = number_rows(file, need_line(file, "Frequency,", "a title") + 1)
    if any(column.any() for column in others):
        raise file.error("holds pairs of values, not dB. Save S21 alone, in the Log Mag format.")
    return loss_table(file.name, "Keysight ENA trace CSV", frequency_hz / 1e6, -s21_db)


def read_correction(file: File, options: LossOptions) -> LossTable:
    """Return an X-Series amplitude correction as a loss.

    The analyzer adds the correction to its reading, so a loss is positive. A table with logarithmic
    frequency interpolation is resampled, because a LossTable interpolates linearly.
    """
    data_line = need_line(file, r"DATA,*$", "the DATA line")
    keys = HeaderKeys(file, file.lines[1:data_line])
    if keys.text("Antenna Unit").lower() not in ("", "none"):
        raise file.error("holds an antenna factor, not a loss. Give the loss of the cable in dB.")
    frequency, loss_db, *_ = number_rows(file, data_line + 1)
    frequency_mhz = frequency * unit_of_frequency(file, keys.text("Frequency Unit") or "Hz") / 1e6
    table = loss_table(file.name, "X-Series correction CSV", frequency_mhz, loss_db)
    if not keys.text("Frequency Interpolation").lower().startswith("log"):
        return table
    if table.frequency_mhz[0] < 1e-6:
        raise file.error("has a logarithmic axis that starts under 1 Hz. Delete that point.")
    decades = np.log10(table.frequency_mhz)
    between = np.arange(decades[0], decades[-1], 1 / _POINTS_PER_DECADE)[1:]
    dense_mhz = np.union1d(table.frequency_mhz, 10**between)
    dense_db = np.interp(np.log10(dense_mhz), decades, table.loss_db)
    return loss_table(file.name, table.format, dense_mhz, dense_db)
