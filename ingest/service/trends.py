"""The spread of a mode's output power across units, and its drift at each station."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ingest.service import charts
from mpecore.units import Floats

_POINTS_A_LINE = 40
_LEAST_FOR_DRIFT = 10


@dataclass(frozen=True)
class Summary:
    name: str
    count: int
    mean_dbm: float
    deviation_db: float | None
    least_dbm: float
    most_dbm: float
    drift_db: float | None  # the newest fifth of the readings, less the oldest fifth


@dataclass(frozen=True)
class Trend:
    mode: str
    simulated: bool
    summaries: list[Summary]
    spread: charts.Chart
    drift: charts.Chart


def trends(powers: Sequence[Any]) -> list[Trend]:
    """Simulated readings are never pooled with real ones."""
    by_mode: dict[tuple[str, bool], list[Any]] = defaultdict(list)
    for row in sorted(powers, key=lambda row: row.time):
        by_mode[row.mode or "", row.source == "simulated"].append(row)
    return [_trend(*key, rows) for key, rows in sorted(by_mode.items())[:100]]


def _trend(mode: str, simulated: bool, rows: list[Any]) -> Trend:
    output_dbm = np.array([row.output_dbm for row in rows])
    time_s = np.array([datetime.datetime.fromisoformat(row.time).timestamp() for row in rows])
    stations = np.array([row.station for row in rows])
    # Channels differ in power, and a change in their mix is no drift.
    channel = np.unique([row.frequency_mhz for row in rows], return_inverse=True)[1]
    channel_dbm = np.bincount(channel, output_dbm) / np.bincount(channel)
    level_dbm = output_dbm - channel_dbm[channel] + output_dbm.mean()
    summaries, series = [], []
    for station in sorted(set(stations.tolist())):
        own = stations == station
        summaries.append(_summary(station, output_dbm[own], level_dbm[own]))
        series.append((station, _means(time_s[own]), _means(level_dbm[own])))
    if len(summaries) > 1:
        summaries.append(_summary("All stations", output_dbm, level_dbm[:0]))
    spread = charts.histogram(output_dbm, "Output (dBm)")
    return Trend(
        mode, simulated, summaries, spread, charts.lines(series, "UTC", "Mean output (dBm)", _time)
    )


def _summary(name: str, output_dbm: Floats, level_dbm: Floats) -> Summary:
    fifth = len(level_dbm) // 5
    enough = len(level_dbm) >= _LEAST_FOR_DRIFT
    return Summary(
        name,
        len(output_dbm),
        float(output_dbm.mean()),
        float(output_dbm.std(ddof=1)) if len(output_dbm) > 1 else None,
        float(output_dbm.min()),
        float(output_dbm.max()),
        float(level_dbm[-fifth:].mean() - level_dbm[:fifth].mean()) if enough else None,
    )


def _means(values: Floats) -> Floats:
    parts = np.array_split(values, min(max(len(values) // 3, 1), _POINTS_A_LINE))
    return np.array([part.mean() for part in parts])


def _time(seconds: float) -> str:
    epoch = datetime.datetime(1970, 1, 1)
    return (epoch + datetime.timedelta(seconds=seconds)).strftime("%Y-%m-%d %H:%M")
