"""Reads Rohde & Schwarz iq-tar: a tar archive of an XML description and the samples, in volts."""

import math
import tarfile
from pathlib import Path, PurePosixPath

import numpy as np
from defusedxml import ElementTree

from ingest.errors import InputError, quoted
from ingest.readers.recordings.recording import Recording, description

ONE_VOLT_DBM = 10 * math.log10(1000 / 50)  # RMS, into 50 ohms
_USABLE_SHARE = 0.8  # of the sample rate
_TYPES = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}
_CURE = "Save the recording again."


def read(path: Path, archive: tarfile.TarFile, members: dict[str, tarfile.TarInfo]) -> Recording:
    """Read the recording in an archive."""
    by_name = {PurePosixPath(name).name: member for name, member in members.items()}
    names = [
        name for name in by_name if name.lower().endswith(".xml") and not name.startswith("._")
    ]
    if len(names) != 1:
        raise InputError(f"{path}: holds {len(names)} XML files, and an iq-tar has one. {_CURE}")
    try:
        root = ElementTree.fromstring(description(path, archive.extractfile(by_name[names[0]])))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: {quoted(names[0])} is damaged ({error}). {_CURE}") from None

    def text(tag: str, default: str = "") -> str:
        if not (found := str(root.findtext(tag) or "").strip() or default):
            raise InputError(f"{path}: {quoted(names[0])} lacks {tag}. {_CURE}")
        return found

    def number(tag: str, default: str = "", unit: str = "", least: float = 1e-30) -> float:
        element = root.find(tag)
        stated = unit if element is None else element.get("unit", unit)
        try:
            if least <= float(text(tag, default)) < 1e15 and stated == unit:
                return float(text(tag, default))
        except ValueError:
            pass
        value = quoted(f"{text(tag, default)} {stated}".strip())
        raise InputError(
            f"{path}: {tag.rpartition('/')[2]} is {value}, which cannot be used. {_CURE}"
        )

    layout, kind, data_name = text("Format").lower(), text("DataType").lower(), text("DataFilename")
    if (
        layout not in ("complex", "polar")
        or kind not in _TYPES
        or (layout == "polar" and "int" in kind)
    ):
        raise InputError(f"{path}: holds {quoted(f'{layout} {kind}')} samples. Save complex ones.")
    if data_name not in by_name:
        raise InputError(f"{path}: lacks its samples, {quoted(data_name)}. Copy it again.")
    component, count, channels = (
        np.dtype(_TYPES[kind]),
        int(number("Samples")),
        int(number("NumberOfChannels", "1", least=1)),
    )
    size, wanted = by_name[data_name].size, count * channels * 2 * component.itemsize
    if size != wanted:
        raise InputError(
            f"{path}: has {size} bytes of samples, and its description calls for {wanted}. "
            f"It is cut short or damaged. {_CURE}"
        )
    rate_hz = number("Clock", unit="Hz")
    return Recording(
        path=path,
        format=f"iq-tar {layout} {kind}",
        instrument=str(root.findtext("Name") or "").strip(),
        rate_hz=rate_hz,
        bandwidth_hz=_USABLE_SHARE * rate_hz,
        center_hz=number("UserData//CenterFrequency", "0", "Hz", least=0) or None,
        unit_dbm=ONE_VOLT_DBM,
        data_path=path,
        member=by_name[data_name],
        runs=((0, count),),
        component=component,
        scale=number("ScalingFactor", "1", "V"),
        channels=channels,
        is_polar=layout == "polar",
    )
