"""Reads recordings of IQ samples: SigMF and R&S iq-tar. An archive is never unpacked."""

import tarfile
from pathlib import Path

from ingest.readers.recordings.recording import Recording, reading

__all__ = ["Recording", "is_recording", "open_recording"]

_SIGMF = (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz")
_IQ_TAR = (".tar",)


def is_recording(path: Path) -> bool:
    """Return whether a file's name is that of a recording."""
    return path.name.lower().endswith((*_SIGMF, *_IQ_TAR))


def open_recording(path: Path, channel: str | None = None) -> Recording:
    """Read a recording's description, or raise InputError. `channel` counts from 1."""
    from ingest.readers.recordings import iq_tar, sigmf_files

    with reading(path):
        if path.name.lower().endswith(_SIGMF[:2]):
            return sigmf_files.read_pair(path).with_channel(channel)
        with tarfile.open(path) as archive:
            members = {member.name: member for member in archive if member.isfile()}
            is_sigmf = any(name.endswith(_SIGMF[0]) for name in members)
            read = (
                sigmf_files.read_archive
                if is_sigmf or path.name.lower().endswith(_SIGMF)
                else iq_tar.read
            )
            return read(path, archive, members).with_channel(channel)
