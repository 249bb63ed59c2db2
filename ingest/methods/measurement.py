"""One channel at the analyzer: chooses settings within its limits, and keeps every sweep."""

import math
from dataclasses import replace

from drivers.analyzer import SAFE_ATTENUATION_DB, Analyzer, Detector, Settings
from ingest.methods.evidence import Band, Evidence
from ingest.plan.bench import AnalyzerSetup
from ingest.record.model import Run, StoredSweep, utc_now
from mpecore.units import floats

MAX_MIXER_DBM = -10.0  # above it, an analyzer's first mixer begins to compress
VBW_RATIO = 3.0  # a narrower video filter lowers the crests of a signal like noise
SPAN_RATIO = 2.5  # of the bandwidth: the signal, its skirts, and noise on both sides
POINTS_PER_RBW = 15  # so that gaps between bursts can be told from the shape of the spectrum
# More sweeps of one kind than this mean that the signal will not settle.
MAX_SWEEPS = 40


class Measurement:
    """It only gathers sweeps. What they show is judged from `evidence`, as on replay."""

    def __init__(self, analyzer: Analyzer, setup: AnalyzerSetup, run: Run, band: Band) -> None:
        self.limits, self.setup, self.band = analyzer.identity.limits, setup, band
        self.attenuation_db = self.attenuation_step_db(SAFE_ATTENUATION_DB)
        self._analyzer, self._run = analyzer, run
        self._sweeps: list[StoredSweep] = []

    @property
    def evidence(self) -> Evidence:
        stated_factor = self.setup.noise_bandwidth_factor
        return Evidence(tuple(self._sweeps), self.band, self._run, stated_factor)

    @property
    def longest_sweep_s(self) -> float:
        """The most that one sweep may take, so that several fit into `max_hold_s`."""
        return self.setup.max_hold_s / 4

    def sweep(
        self,
        role: str,
        rbw_hz: float,
        time_s: float,
        *,
        span_hz: float = 0.0,
        detector: Detector = "peak",
        center_hz: float | None = None,
        points: int | None = None,
    ) -> StoredSweep:
        """Take a sweep, in zero span unless told otherwise, and keep it unless `role` is empty.

        A trace is no longer than its RBW needs, or than `points`, where the analyzer allows.
        """
        limits = self.limits
        if span_hz and not points:
            points = 100 * math.ceil(POINTS_PER_RBW * span_hz / rbw_hz / 100) + 1
        wanted = Settings(
            center_hz=float(round(center_hz or self.band.center_hz)),
            span_hz=float(round(span_hz, -3)),
            rbw_hz=rbw_hz,
            vbw_hz=self.vbw_hz(rbw_hz),
            points=min(max(points or limits.points, limits.least_points), limits.points),
            sweep_time_s=float(f"{time_s:.2g}"),
            detector=detector,
            reference_dbm=min(self.attenuation_db + MAX_MIXER_DBM, limits.max_reference_dbm),
            attenuation_db=self.attenuation_db,
        )
        taken = self._analyzer.sweep(wanted)
        settings = {key: value for key, value in vars(taken.settings).items() if key != "points"}
        levels_dbm = floats(taken.levels_dbm).round(3)
        stored = StoredSweep(
            role, levels_dbm=levels_dbm, overloaded=taken.overloaded, time=utc_now(), **settings
        )
        if role:
            self._sweeps.append(stored)
        return stored

    def set_aside(self, *sweeps: StoredSweep) -> None:
        """Keep these sweeps in the record, but with a role on which no result depends."""
        unused = set(map(id, sweeps))
        self._sweeps = [replace(s, role="ranging") if id(s) in unused else s for s in self._sweeps]

    def rbw_at_most_hz(self, hz: float) -> float:
        """Return the widest filter that is no wider than this, or else the narrowest."""
        rbws_hz = self.limits.rbws_hz
        return max((rbw_hz for rbw_hz in rbws_hz if rbw_hz <= hz * 1.001), default=rbws_hz[0])

    def rbw_at_least_hz(self, hz: float) -> float:
        """Return the narrowest filter that is no narrower than this, or else the widest."""
        rbws_hz = self.limits.rbws_hz
        return min((rbw_hz for rbw_hz in rbws_hz if rbw_hz >= hz / 1.001), default=rbws_hz[-1])

    def vbw_hz(self, rbw_hz: float) -> float:
        """Return three times the RBW or more, on the RBW's own ladder, or else the widest VBW."""
        widest_hz = self.limits.max_vbw_hz
        wide_enough = (hz for hz in self.limits.rbws_hz if VBW_RATIO * rbw_hz <= hz <= widest_hz)
        return next(wide_enough, widest_hz)

    def attenuation_step_db(self, at_least_db: float) -> float:
        """Return the lowest attenuation of at least this, or else the highest."""
        steps_db = self.limits.attenuations_db
        return next((step_db for step_db in steps_db if step_db >= at_least_db), steps_db[-1])


def span_edges_hz(band: Band) -> tuple[float, float]:
    """Return the frequencies that the analyzer must tune to, to check this channel."""
    reach_hz = SPAN_RATIO * band.width_hz / 2
    return band.center_hz - reach_hz, band.center_hz + reach_hz
