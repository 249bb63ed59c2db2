"""Plots a spectrum or a loss table in plain ASCII, which every terminal and code page shows."""

import numpy as np

from mpecore.units import Floats

_WIDTH = 64
# The smallest vertical range, so that the ripple of a flat curve does not fill the plot.
_MIN_TRACE_RANGE_DB = 20.0
_MIN_LOSS_RANGE_DB = 1.0


def plot(frequency_hz: Floats, levels: Floats, unit: str, height: int = 8) -> list[str]:
    """Return the text lines of a plot of level against frequency.

    Each column shows the highest of its points, so that no peak is lost.
    """
    edges_hz = np.linspace(frequency_hz[0], frequency_hz[-1], _WIDTH + 1)
    columns = np.interp((edges_hz[:-1] + edges_hz[1:]) / 2, frequency_hz, levels)
    np.maximum.at(columns, np.clip(edges_hz.searchsorted(frequency_hz) - 1, 0, _WIDTH - 1), levels)
    top = float(columns.max())
    min_range_db = _MIN_TRACE_RANGE_DB if unit == "dBm" else _MIN_LOSS_RANGE_DB
    range_db = max(top - float(columns.min()), min_range_db)
    lines = []
    for row in range(height):
        level = top - range_db * row / (height - 1)
        bars = "".join("#" if v >= level - range_db / (height - 1) / 2 else " " for v in columns)
        label = f"{level:.1f} {unit}" if row in (0, height - 1) else ""
        lines.append(f"{label:>11} |{bars}".rstrip())
    first, last = (f"{edges_hz[end] / 1e6:.7g} MHz" for end in (0, -1))
    return [*lines, f"{'':>11} +{'-' * _WIDTH}", f"{'':>13}{first}{last:>{_WIDTH - len(first)}}"]
