"""Reads SigMF: JSON in a .sigmf-meta file beside the samples, or both in a tar archive."""

import json
import re
import tarfile
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from sigmf.sigmffile import dtype_info

from ingest.errors import InputError, quoted
from ingest.readers.recordings.recording import Recording, description

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_COMPLEX_TYPE = re.compile(r"c([iu]8(_[lb]e)?|(f32|f64|[iu]16|[iu]32)_[lb]e)")
_Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Core(BaseModel):
    """The keys that are used here. Recorders add others, and often break the schema in those."""

    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}")


class _Global(_Core):
    datatype: str
    sample_rate: float
    num_channels: Annotated[int, Field(ge=1, le=1024)] = 1
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str = ""
    sha512: str = ""
    hw: Any = ""
    recorder: Any = ""


class _Segment(_Core):
    """A capture or an annotation."""

    sample_start: _Count = 0
    sample_count: _Count = 0
    header_bytes: _Count = 0
    frequency: float | None = None


class _Metadata(BaseModel):
    global_: _Global = Field(alias="global")
    captures: list[_Segment] = []
    annotations: list[_Segment] = []


def read_pair(path: Path) -> Recording:
    """Read the recording that either of its two files names."""
    meta_path = path if path.suffix.lower() == _META else path.with_suffix(_META)
    with meta_path.open("rb") as stream:
        metadata = _parsed(meta_path, description(meta_path, stream))
    data_path = path.with_name(_data_name(path, meta_path.name, metadata))
    return _recording(path, metadata, data_path, None, data_path.stat().st_size)


def read_archive(
    path: Path, archive: tarfile.TarFile, members: dict[str, tarfile.TarInfo]
) -> Recording:
    """Read the one recording in an archive."""
    names = [PurePosixPath(name) for name in members if name.endswith(_META)]
    names = [name for name in names if not name.name.startswith("._")]  # which macOS adds
    if len(names) != 1:
        raise InputError(
            f"{path}: holds {len(names)} {_META} files. Give an archive of one recording."
        )
    by_path = {PurePosixPath(name): member for name, member in members.items()}
    metadata = _parsed(path, description(path, archive.extractfile(by_path[names[0]])))
    data_name = names[0].with_name(_data_name(path, names[0].name, metadata))
    if data_name not in by_path:
        raise InputError(f"{path}: lacks its samples, {quoted(data_name.name)}. Copy it again.")
    return _recording(path, metadata, path, by_path[data_name], by_path[data_name].size)


def _parsed(path: Path, text: bytes) -> _Metadata:
    try:
        return _Metadata.model_validate(json.loads(text))
    except ValidationError as error:
        fault = error.errors()[0]
        place = " ".join(map(str, fault["loc"])) or "the file"
        raise InputError(
            f"{path}: {place}: {fault['msg'].lower()}. Correct its SigMF description."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: its description is no JSON ({error}). Copy it again.") from None


def _data_name(path: Path, meta_name: str, metadata: _Metadata) -> str:
    name = metadata.global_.dataset or meta_name[: -len(_META)] + _DATA
    if metadata.global_.dataset and (
        PureWindowsPath(name).name != name or name == ".." or "\0" in name
    ):
        raise InputError(f"{path}: core:dataset is {quoted(name)}. Name a file in the same folder.")
    return name


def _recording(
    path: Path, metadata: _Metadata, data_path: Path, member: tarfile.TarInfo | None, size: int
) -> Recording:
    keys = metadata.global_
    if not _COMPLEX_TYPE.fullmatch(keys.datatype):
        raise InputError(
            f"{path}: core:datatype is {quoted(keys.datatype)}. Give a recording of complex "
            "samples, with their byte order, like cf32_le or ci16_le."
        )
    frequencies_hz = {capture.frequency for capture in metadata.captures if capture.frequency}
    if len(frequencies_hz) > 1:
        raise InputError(
            f"{path}: its captures have {len(frequencies_hz)} frequencies. Record one channel a "
            "file."
        )
    kind = dtype_info(keys.datatype)
    return Recording(
        path=path,
        format=f"SigMF {keys.datatype}",
        instrument=str(keys.hw or keys.recorder or "").encode(errors="replace").decode(),
        rate_hz=keys.sample_rate,
        bandwidth_hz=keys.sample_rate,
        center_hz=next(iter(frequencies_hz), None),
        unit_dbm=None,
        data_path=data_path,
        member=member,
        runs=_runs(path, metadata, size, kind["sample_size"] * keys.num_channels),
        component=kind["component_dtype"],
        scale=2.0 ** (1 - 8 * kind["component_size"]) if kind["is_fixedpoint"] else 1.0,
        channels=keys.num_channels,
        sha512=keys.sha512,
    )


def _runs(
    path: Path, metadata: _Metadata, size: int, sample_bytes: int
) -> tuple[tuple[int, int], ...]:
    """Return the first byte and the length of each run of samples between the captures' headers."""
    keys, captures = metadata.global_, metadata.captures
    count, rest = divmod(
        size - keys.trailing_bytes - sum(c.header_bytes for c in captures), sample_bytes
    )
    described = max(
        (s.sample_start + s.sample_count for s in (*captures, *metadata.annotations)), default=0
    )
    if rest or count < max(described - keys.offset, 0):
        raise InputError(f"{path}: its samples are cut short, at {size} bytes. Copy them again.")
    runs, byte, sample = [], 0, 0
    for capture in sorted((c for c in captures if c.header_bytes), key=lambda c: c.sample_start):
        length = max(capture.sample_start - keys.offset, 0) - sample
        runs.append((byte, length))
        byte, sample = byte + length * sample_bytes + capture.header_bytes, sample + length
    return (*runs, (byte, count - sample))
