"""Format 2 of the capture record: a model for each kind of line, with the field names on disk.

Validation here rejects only values that cannot be computed with. User input is checked in
`ingest.plan`, and those checks never run on stored evidence. A field may be added if it has a
default and an older reader may ignore it; any other change is a new format.
"""

import datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, model_validator

from mpecore.units import Floats

# Sanity bounds: they reject corrupt values, and are not limits on a measurement.
_MAX_ARRAY_VALUE = 1e14
_MAX_DB = 600
_MIN_SENSOR_TRACE_POINTS = 20


def _time(text: str) -> str:
    datetime.datetime.fromisoformat(text)
    return text


def _array(values: Any) -> Floats:
    """Convert a list to a float array. Reject an empty one, and NaN or absurdly large values."""
    try:
        array = np.fromiter(values, np.float64, len(values))
    except (TypeError, OverflowError) as error:
        raise ValueError("a list of numbers is expected") from error
    if not len(array) or not np.abs(array).max() < _MAX_ARRAY_VALUE:
        raise ValueError("impossible values")
    return array


Array = Annotated[Floats, PlainValidator(_array)]
Text = Annotated[str, Field(pattern=r"^[^\x00]*$")]
Time = Annotated[
    str, Field(pattern=r"^[12]\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$"), AfterValidator(_time)
]
Number = Annotated[float, Field(ge=-1e13, le=1e13)]
Positive = Annotated[float, Field(ge=1e-9, le=1e13)]
Decibels = Annotated[float, Field(ge=-_MAX_DB, le=_MAX_DB)]


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class LossTable(Stored):
    file: Text
    frequency_mhz: Array
    loss_db: Array

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.frequency_mhz) != len(self.loss_db) or np.abs(self.loss_db).max() > _MAX_DB:
            raise ValueError("impossible loss table")
        return self


Loss = list[Decibels | LossTable]


class Mode(Stored):
    name: Text
    radio: Text
    frequency_mhz: list[Positive] = Field(min_length=1)
    band_mhz: tuple[Positive, Positive] | None
    bandwidth_mhz: Annotated[Number, Field(ge=0)]
    method: Text
    ports: list[Text] = Field(min_length=1)  # one empty name where it has none
    gain_dbi: list[Decibels]  # one for each port
    correlated: bool
    cable_loss_db: Loss
    tune_up_db: Decibels | None
    target_dbm: Decibels | None
    duty_cycle_pct: Positive
    distance_cm: Annotated[Number, Field(ge=0)]
    trace_file: list[Text]
    rbw_mhz: Positive | None
    test_duty_cycle_pct: Positive | None = None
    duty_cycle_reason: Text = ""
    power_rule: Text = ""
    eirp_limit_dbm: Decibels | None = None
    ised_threshold_mw: Positive | None = None
    ised_threshold_citation: Text = ""

    @model_validator(mode="after")
    def _has_a_gain_for_each_port(self) -> Self:
        if len(self.gain_dbi) != len(self.ports):
            raise ValueError("ports and gains differ in number")
        return self


class Exposure(Stored):
    standards: list[Text] = Field(min_length=1)
    tier: Literal["general", "occupational"]
    ground_reflection: bool
    kdb_447498: Literal["", "1g", "10g"]
    antenna_separation_cm: Number | None
    simultaneous: list[list[Text]] | None


class Plan(Stored):
    """With every default filled in, so that a later change of defaults cannot change it."""

    device: dict[str, Text]
    exposure: Exposure
    mode: list[Mode] = Field(min_length=1)


class Instrument(Stored):
    resource: Text
    dialect: Text | None
    backend: Text
    scene: Text
    timeout_s: Number
    min_hold_s: Number
    baud_rate: int | None
    dialect_text: Text = ""  # the whole file, if the dialect is the lab's own


class Analyzer(Instrument):
    max_hold_s: Number
    noise_bandwidth_factor: Annotated[float, Field(ge=0.5, le=2)] | None
    avoid_rbw_mhz: list[Positive] = []


class Sensor(Instrument):
    loss_db: Loss


class Path(Stored):
    loss_db: Loss


class Radio(Stored):
    control: Text
    on: list[Text]
    off: list[Text]
    settle_s: Number
    timeout_s: Number
    resource: Text
    expect: Text | None
    baud_rate: int | None


class Equipment(Stored):
    name: Text
    model: Text
    serial: Text
    calibrated: datetime.date | None
    calibration_due: datetime.date | None


class UncertaintyTerm(Stored):
    name: Text
    bound_db: Decibels
    distribution: Literal["rectangular", "triangular", "u-shaped", "normal-k1", "normal-k2"]


class Qualification(Stored):
    date: datetime.date | None
    instrument: Text
    result: Text
    report: Text


class Bench(Stored):
    name: Text
    analyzer: Analyzer
    path: Path
    dut: Radio
    equipment: list[Equipment]
    uncertainty: list[UncertaintyTerm]
    qualification: Qualification | None = None
    sensor: Sensor | None = None


class Note(Stored):
    code: Annotated[str, Field(pattern="^[a-z0-9-]+$")]
    text: Text


class Header(Stored):
    type: Literal["header"] = "header"
    format: Literal["mpe-ingest capture"]
    version: int
    id: Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
    time: Time
    serial: Text
    plan: dict[str, Any]  # a Plan; parsed separately and cached, as many records share one
    bench: dict[str, Any]  # a Bench


class SensorRun(Stored):
    identity: Text
    dialect: Text
    functions: list[Text]
    max_dbm: Decibels
    noise_dbm: Decibels
    peak_noise_dbm: Decibels
    video_bandwidth_hz: Number
    notes: list[Note]


class Run(Stored):
    """Begins a sitting. Its version is also that of the lines after it."""

    type: Literal["run"] = "run"
    version: int
    time: Time
    software: Text
    operator: Text
    source: Literal["live", "simulated", "import"]
    bench: dict[str, Any]  # a Bench
    analyzer: Text
    dialect: Text
    noise_bandwidth_factor: Annotated[float, Field(ge=0.5, le=2)]
    noise_bandwidth_confirmed: bool
    safe_input_dbm: Decibels | None
    accurate_rbw_hz: Positive | None
    wide_rbw_tolerance_db: Decibels
    reads_above_reference: bool = False
    notes: list[Note] = []
    sensor: SensorRun | None = None


class Sweep(Stored):
    role: Text
    center_hz: Number
    span_hz: Annotated[Number, Field(ge=0)]
    rbw_hz: Annotated[Number, Field(ge=1e-3)]
    detector: Text
    levels_dbm: Array
    vbw_hz: Number | None
    sweep_time_s: Positive | None
    reference_dbm: Decibels | None
    attenuation_db: Decibels | None
    overloaded: bool | None
    frequency_hz: Array | None
    time: Text

    @model_validator(mode="after")
    def _is_a_trace(self) -> Self:
        points, axis_hz = len(self.levels_dbm), self.frequency_hz
        if points < 2 or np.abs(self.levels_dbm).max() > _MAX_DB:
            raise ValueError("impossible trace")
        if axis_hz is not None and (
            len(axis_hz) != points or np.diff(axis_hz).min() < 0 or np.ptp(axis_hz) < 1e-3
        ):
            raise ValueError("impossible frequencies")
        return self


class Acquisition(Stored):
    function: Literal["mean", "peak", "trace"]
    frequency_hz: Number
    time_s: Positive
    powers_mw: Array
    doubt: Text

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.function == "trace" and len(self.powers_mw) < _MIN_SENSOR_TRACE_POINTS:
            raise ValueError("impossible trace")
        return self


class Conclusion(Stored):
    analysis_version: int
    method: Text
    reading_dbm: Decibels | None
    reasons: list[Note]


class Reading(Stored):
    type: Literal["reading"] = "reading"
    mode: Text
    frequency_mhz: Positive
    port: Text
    method: Text
    time: Time
    problem: Note | None
    notes: list[Note]
    test_duty_cycle_pct: Positive | None
    conclusion: Conclusion | None
    sweeps: list[Sweep]
    acquisitions: list[Acquisition] = []


class Results(Stored):
    """Seals a sitting's results.csv."""

    type: Literal["results"] = "results"
    time: Time
    software: Text
    csv: str


class Salvage(Stored):
    type: Literal["salvage"] = "salvage"
    time: Time
    software: Text
    damaged_sha256: Text
    lines_kept: int
    lines_lost: int
