"""The analyzer's settings for each kind of sweep, within what its family can do."""

from dataclasses import dataclass, replace

from drivers.analyzer import SAFE_ATTENUATION_DB, Limits, Settings
from ingest.methods.survey import MAX_MIXER_DBM, PEAK_RBW_RATIO, Band

SPECTRUM_S, PEAK_S, RMS_S = 0.1, 0.02, 0.2
_SPAN_RATIO = 2.5


def span_edges_hz(band: Band) -> tuple[float, float]:
    reach_hz = _SPAN_RATIO * band.width_hz / 2
    return band.center_hz - reach_hz, band.center_hz + reach_hz


@dataclass(frozen=True)
class Planner:
    limits: Limits
    band: Band

    def spectrum(self, attenuation_db: float, time_s: float = SPECTRUM_S) -> Settings:
        limits, span_hz = self.limits, float(round(_SPAN_RATIO * self.band.width_hz, -3))
        # 1 MHz is customary, but a filter must stay well wider than the spacing of the points.
        widest_hz = min(self.band.width_hz / 10, max(1e6, 25 * span_hz / limits.points))
        rbw_hz = max(rung for rung in limits.rbws_hz if rung <= widest_hz * 1.001)
        return Settings(
            center_hz=float(round(self.band.center_hz)),
            span_hz=span_hz,
            rbw_hz=rbw_hz,
            vbw_hz=self._vbw_hz(rbw_hz),
            points=limits.points,
            sweep_time_s=time_s,
            detector="peak",
            reference_dbm=min(attenuation_db + MAX_MIXER_DBM, limits.max_reference_dbm),
            attenuation_db=attenuation_db,
        )

    def peak(self, base: Settings, signal_hz: float, time_s: float) -> Settings | None:
        """None where the analyzer has no filter wide enough."""
        signal_hz = max(signal_hz, self.band.width_hz / 2)
        usable = [r for r in self.limits.rbws_hz if PEAK_RBW_RATIO * signal_hz <= r * (1 + 1e-9)]
        usable = [rung for rung in usable if 3 * rung <= self.band.center_hz]
        if not usable:
            return None
        # At three times its bandwidth a flat signal still reads 0.11 dB low; at five, 0.04 dB.
        rbw_hz = next((rung for rung in usable if rung >= 5 * signal_hz), usable[-1])
        vbw_hz = self._vbw_hz(rbw_hz)
        return replace(base, span_hz=3 * rbw_hz, rbw_hz=rbw_hz, vbw_hz=vbw_hz, sweep_time_s=time_s)

    def duty(self, base: Settings, time_s: float) -> Settings:
        rungs = self.limits.rbws_hz
        rbw_hz = next((rung for rung in rungs if rung >= max(self.band.width_hz, 1e5)), rungs[-1])
        vbw_hz = self._vbw_hz(rbw_hz)
        return replace(
            base, span_hz=0.0, rbw_hz=rbw_hz, vbw_hz=vbw_hz, sweep_time_s=time_s, detector="rms"
        )

    def attenuation_db(self, at_least_db: float) -> float:
        steps = self.limits.attenuations_db
        return next((step for step in steps if step >= at_least_db), steps[-1])

    def _vbw_hz(self, rbw_hz: float) -> float:
        """Three times the RBW, on the ladder that the family shares for both."""
        rungs = [rung for rung in self.limits.rbws_hz if rung <= self.limits.max_vbw_hz]
        return next((rung for rung in rungs if rung >= 3 * rbw_hz), self.limits.max_vbw_hz)


def expected_s(limits: Limits, band: Band, method: str) -> tuple[str, float]:
    """The method, and its sweep time for a steady signal that needs no ranging."""
    planner = Planner(limits, band)
    base = planner.spectrum(SAFE_ATTENUATION_DB)
    if method == "auto":
        method = "peak" if planner.peak(base, band.declared_hz, PEAK_S) else "band-peak"
    further_s = {"peak": 2 * PEAK_S, "band-peak": 0.0, "average": 0.111 + 2 * RMS_S}
    return method, 2 * SPECTRUM_S + further_s[method]
