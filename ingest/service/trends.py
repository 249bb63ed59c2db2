"""The spread of a mode's output power across units, and its drift at each station."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ingest.service import charts
from mpecore.units import Floats

_MAX_TRENDS = 100  # on one page
_MAX_POINTS_PER_LINE = 40
_MIN_READINGS_PER_POINT = 3
_MIN_READINGS_FOR_DRIFT = 10  # so that the oldest and newest fifths hold two readings each


@dataclass(frozen=True)
class Summary:
    """Output power statistics of one mode, at one station or at all of them."""

    name: str
    count: int
    mean_dbm: float
    deviation_db: float | None
    least_dbm: float
    most_dbm: float
    drift_db: float | None  # the newest fifth of the readings, less the oldest fifth


@dataclass(frozen=True)
class Trend:
    """One mode's output power statistics, histogram (`spread`) and plot over time (`drift`)."""

    mode: str
    simulated: bool
    summaries: list[Summary]
    spread: charts.Chart
    drift: charts.Chart


def trends(powers: Sequence[Any]) -> list[Trend]:
    """Return a trend for each mode. Simulated readings are never pooled with real ones."""
    by_mode: dict[tuple[str, bool], list[Any]] = defaultdict(list)
    for row in sorted(powers, key=lambda row: row.time):
        by_mode[row.mode or "", row.source == "simulated"].append(row)
    return [_trend(*key, rows) for key, rows in sorted(by_mode.items())[:_MAX_TRENDS]]


def _trend(mode: str, simulated: bool, rows: list[Any]) -> Trend:
    """Return the statistics and charts of one mode's readings, which must be in time order."""
    output_dbm = np.array([row.output_dbm for row in rows])
    time_s = np.array([datetime.datetime.fromisoformat(row.time).timestamp() for row in rows])
    stations = np.array([row.station for row in rows])
    # Remove each channel's offset from the overall mean. Channels differ in power, so a change in
    # their mix would otherwise look like drift.
    channel_index = np.unique([row.frequency_mhz for row in rows], return_inverse=True)[1]
    channel_mean_dbm = np.bincount(channel_index, output_dbm) / np.bincount(channel_index)
    normalized_dbm = output_dbm - channel_mean_dbm[channel_index] + output_dbm.mean()
    summaries, series = [], []
    for station in sorted(set(stations.tolist())):
        at_station = stations == station
        summaries.append(_summary(station, output_dbm[at_station], normalized_dbm[at_station]))
        series.append(
            (station, _block_means(time_s[at_station]), _block_means(normalized_dbm[at_station]))
        )
    if len(summaries) > 1:
        # No levels are passed, because drift is given only for a single station.
        summaries.append(_summary("All stations", output_dbm, normalized_dbm[:0]))
    spread = charts.histogram(output_dbm, "Output (dBm)")
    return Trend(
        mode,
        simulated,
        summaries,
        spread,
        charts.lines(series, "UTC", "Mean output (dBm)", _format_time),
    )


def _summary(name: str, output_dbm: Floats, normalized_dbm: Floats) -> Summary:
    """Return the statistics of `output_dbm`, and the drift of `normalized_dbm` if long enough."""
    fifth = len(normalized_dbm) // 5
    enough = len(normalized_dbm) >= _MIN_READINGS_FOR_DRIFT
    return Summary(
        name,
        len(output_dbm),
        float(output_dbm.mean()),
        float(output_dbm.std(ddof=1)) if len(output_dbm) > 1 else None,
        float(output_dbm.min()),
        float(output_dbm.max()),
        float(normalized_dbm[-fifth:].mean() - normalized_dbm[:fifth].mean()) if enough else None,
    )


def _block_means(values: Floats) -> Floats:
    """Return the means of consecutive blocks of values, to smooth and thin a plotted line."""
    points = min(max(len(values) // _MIN_READINGS_PER_POINT, 1), _MAX_POINTS_PER_LINE)
    parts = np.array_split(values, points)
    return np.array([part.mean() for part in parts])


def _format_time(seconds: float) -> str:
    epoch = datetime.datetime(1970, 1, 1)
    return (epoch + datetime.timedelta(seconds=seconds)).strftime("%Y-%m-%d %H:%M")
