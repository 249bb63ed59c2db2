"""What a measurement method consists of, whichever instrument it reads."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.analyzer.interface import AnalyzerLimits
from ingest.measure.conditions import Condition
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.result import Result
from ingest.measure.signal.band import ChannelBand
from ingest.model.bench import InstrumentKind
from ingest.model.reading import SensorRun
from ingest.model.sweep import Role


@dataclass(frozen=True)
class Capabilities:
    """What a bench's instruments can do. None for one that is absent, or not yet known."""

    analyzer: AnalyzerLimits | None = None
    sensor: SensorRun | None = None


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to measure power, split into acquisition (`take`) and analysis (`judge`).

    The checks of its instrument run around both.
    """

    name: str  # as plans and records give it
    instrument: InstrumentKind
    gives_peak: bool  # or else a mean, which a limit on peak power cannot be checked with
    # Takes the sweeps or acquisitions that the method needs, without computing a result.
    take: Callable[[Measurement], None]
    # Returns the power from what was stored, or raises `Untrusted`. Replay calls it too.
    judge: Callable[[Evidence], Result]
    # The roles that `judge` cannot do without. A reading that lacks one is INVALID by this method.
    needs: tuple[Role, ...]
    description: str  # for the exhibit
    usual_s: float  # typical instrument time on a steady signal, without the shared checks
    conditions: tuple[Condition, ...] = ()  # customary settings; the exhibit says which were met
    # Returns why the instruments cannot use this method, or "". Called before the radio is keyed.
    obstacle: Callable[[Capabilities, ChannelBand], str] = lambda *_: ""
