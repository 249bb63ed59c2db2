"""One analyzer sweep, with the purpose for which it was taken."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    WrapSerializer,
)

from ingest.model.stored import (
    MAX_DB,
    Array,
    Decibels,
    JsonObject,
    NotKnown,
    NotNegative,
    NotStored,
    Number,
    Positive,
    Text,
)
from mpecore.units import Floats

# Records hold these names, so none is ever removed. docs/formats.md says what each sweep is for.
Role = Literal[
    "opening",
    "spectrum",
    "look",
    "hop-search",
    "noise",
    "level",
    "linearity",
    "linearity-rms",
    "surroundings",
    "peak",
    "tight",
    "band",
    "duty",
    "mean",
    "rms",
    "shape",
    "customary",
    "long-mean",
    "bandwidth-99",
    "bandwidth-6db",
    "duty-cycle",
    "closing",
    "ranging",
]
ROLES = frozenset(get_args(Role))
_COMPARED = "compared-"  # before the stored role of a sweep that is `compared`


@lru_cache(maxsize=256)
def _axis_hz(center_hz: float, span_hz: float, points: int) -> Floats:
    return center_hz + np.linspace(-0.5, 0.5, points) * span_hz


@dataclass(frozen=True, eq=False)
class Sweep:
    """An analyzer trace and the settings read back with it. An imported trace may lack some."""

    role: Role
    center_hz: Number
    span_hz: NotNegative
    rbw_hz: Annotated[float, Field(ge=1e-3, le=1e13)]
    detector: Text
    levels_dbm: Array
    vbw_hz: Number | None = None
    sweep_time_s: Positive | None = None
    reference_dbm: Decibels | None = None
    attenuation_db: Decibels | None = None
    overloaded: bool | None = None  # None if the analyzer has no overload flag
    frequency_hz: Array | None = None  # only if the points are not evenly spaced
    time: Text = ""
    count: Annotated[int, Field(ge=1, le=10**6)] = 1  # of the traces that were averaged into it
    compared: NotStored[bool] = False  # taken only to compare the analyzer with a power sensor

    @cached_property
    def peak_dbm(self) -> float:
        return float(self.levels_dbm.max())

    @property
    def duration_s(self) -> float:
        """The time that was swept for it; 0 for an imported trace."""
        return self.count * (self.sweep_time_s or 0.0)

    @property
    def point_s(self) -> float:
        """The time between two of its points."""
        return (self.sweep_time_s or 0.0) / (len(self.levels_dbm) - 1)

    @property
    def axis_hz(self) -> Floats:
        """The frequency of each point."""
        if self.frequency_hz is None:
            return _axis_hz(self.center_hz, self.span_hz, len(self.levels_dbm))
        return self.frequency_hz


def _split_role(values: Any) -> Any:
    role = values["role"]
    if role.removeprefix(_COMPARED) not in ROLES:
        raise NotKnown(role)
    return values | {"role": role.removeprefix(_COMPARED), "compared": role.startswith(_COMPARED)}


def _join_role(sweep: Sweep, serialize: SerializerFunctionWrapHandler) -> JsonObject:
    return {**serialize(sweep), "role": _COMPARED * sweep.compared + sweep.role}


def _checked(sweep: Sweep) -> Sweep:
    points, axis_hz = len(sweep.levels_dbm), sweep.frequency_hz
    if points < 2 or np.abs(sweep.levels_dbm).max() > MAX_DB:
        raise ValueError("impossible trace")
    if axis_hz is not None and (
        len(axis_hz) != points or np.diff(axis_hz).min() < 0 or np.ptp(axis_hz) < 1e-3
    ):
        raise ValueError("impossible frequencies")
    return sweep


StoredSweep = Annotated[
    Sweep, BeforeValidator(_split_role), AfterValidator(_checked), WrapSerializer(_join_role)
]
