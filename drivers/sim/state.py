"""A simulated analyzer's settings, with their ranges, rounding and coupling."""

import math

from drivers.sim.model import Model
from drivers.sim.parser import ScpiError

_PRESET: dict[str, float | str] = {
    **dict.fromkeys(("rbw_auto", "vbw_auto", "time_auto", "attenuation_auto", "continuous"), 1),
    "detector": "normal",
    "trace_mode": "write",
    "format": "text",
    "unit": "dbm",
    "average_type": "log",
    "mode": "sa",
}


class State:
    """Numbers and switches that were never set read as 0."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.values: dict[str, float | str] = {}
        self.preset()

    def preset(self) -> None:
        model = self._model
        lasting = ("event_enable", "service_enable", "needs_alignment", *model.survives_preset)
        kept = {key: self.values[key] for key in lasting if key in self.values}
        whole_range = {"center": model.max_hz / 2, "span": model.max_hz}
        kept |= {"mode": model.mode_after_preset} if model.mode_after_preset else {}
        self.values = {**_PRESET, **whole_range, **model.defaults, **kept}

    def word(self, key: str) -> str:
        return str(self.values.get(key, ""))

    def number(self, key: str) -> float:
        if key in ("start", "stop"):
            return self.number("center") + self.number("span") / (2 if key == "stop" else -2)
        if key == "time" and self._model.dwell_s and self.number("span"):
            return max(self._model.dwell_s * self.number("dwell"), self.coupled("time"))
        if self.values.get(f"{key}_auto"):
            return self.coupled(key)
        return float(self.values.get(key, 0.0))

    def coupled(self, key: str) -> float:
        """The value that the analyzer picks by itself."""
        model = self._model
        if key == "rbw":
            return self._filter_hz(min(self.number("span") / 100 or 3e6, 3e6), model.rbws_hz)
        if key == "vbw":
            return min(self.number("rbw"), model.max_vbw_hz)
        if key == "attenuation":
            return self._stepped_db(max(self.number("reference") + 10, 10))
        rbw_hz = self.number("rbw")
        settling_s = 2 * self.number("span") / rbw_hz / min(rbw_hz, self.number("vbw"))
        return max(settling_s, 1e-3, model.shortest_sweep_s)

    def set_switch(self, key: str, on: bool) -> None:
        if key.endswith("_auto"):  # leaving auto keeps the present value
            coupled = key.removesuffix("_auto")
            self.values[coupled] = self.number(coupled)
        self.values[key] = int(on)

    def set_number(self, key: str, value: float) -> None:
        """Out of range, the nearest limit is taken and an error raised, as most analyzers do."""
        low, high = self._range(key)
        held = min(max(value, low), high)
        if key in ("center", "span", "start", "stop"):
            self._tune(key, held)
        elif key == "rbw":
            self.values[key] = self._filter_hz(held, self._model.rbws_hz)
        elif key == "attenuation":
            self.values[key] = self._stepped_db(held)
        elif key == "points" and self._model.point_counts:
            self.values[key] = min(self._model.point_counts, key=lambda count: abs(count - held))
        elif key != "reference" or held <= self._highest_reference_dbm():
            self.values[key] = held
        elif self._model.clips_reference:
            self.values[key] = self._highest_reference_dbm()
        if f"{key}_auto" in self.values:
            self.values[f"{key}_auto"] = 0
        if key == "attenuation":
            self.values["reference"] = min(self.number("reference"), self._highest_reference_dbm())
        if held != value:
            raise ScpiError(-222, "Data out of range")

    def _highest_reference_dbm(self) -> float:
        over_db = self._model.reference_over_attenuation_db
        if over_db is not None and not self.values["attenuation_auto"]:
            return self.number("attenuation") + over_db + self.number("offset")
        return math.inf

    def _range(self, key: str) -> tuple[float, float]:
        model = self._model
        if key in ("center", "span", "start", "stop"):
            return 0, model.max_hz
        return {
            "rbw": (model.rbws_hz[0], model.rbws_hz[-1]),
            "vbw": (1, model.max_vbw_hz),
            "points": model.points,
            "time": (model.shortest_sweep_s, 1000),
            "count": (0, 10_000),
            "attenuation": (0, model.max_attenuation_db),
            "reference": (-130, model.max_reference_dbm + self.number("offset")),
            "offset": (-200, 200),
            "external_gain": (-120, 120),
        }.get(key, (-math.inf, math.inf))

    def _tune(self, key: str, hz: float) -> None:
        center_hz, span_hz = self.number("center"), self.number("span")
        if key in ("start", "stop"):
            start_hz = hz if key == "start" else min(self.number("start"), hz)
            stop_hz = hz if key == "stop" else max(self.number("stop"), hz)
            center_hz, span_hz = (start_hz + stop_hz) / 2, stop_hz - start_hz
        else:
            center_hz, span_hz = (hz, span_hz) if key == "center" else (center_hz, hz)
        room_hz = 2 * min(center_hz, self._model.max_hz - center_hz)
        self.values.update(center=center_hz, span=min(span_hz, room_hz))

    def _filter_hz(self, hz: float, ladder_hz: tuple[float, ...]) -> float:
        if self._model.rounding == "down":
            return max((rung for rung in ladder_hz if rung <= hz), default=ladder_hz[0])
        if self._model.rounding == "up":
            return min((rung for rung in ladder_hz if rung >= hz), default=ladder_hz[-1])
        return hz if hz in ladder_hz else min(ladder_hz, key=lambda rung: abs(rung - hz))

    def _stepped_db(self, db: float) -> float:
        step_db = self._model.attenuation_step_db
        return min(math.ceil(db / step_db) * step_db, self._model.max_attenuation_db)
