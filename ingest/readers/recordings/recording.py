"""A recording of IQ samples: where they lie in a file, and how to read them."""

import contextlib
import hashlib
import lzma
import math
import tarfile
import zlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Self

import numpy as np
from numpy.typing import NDArray

from ingest.errors import InputError

LIMIT_GB = 20  # of samples; memory does not grow with it, but a reading takes about a minute
DESCRIPTION_LIMIT_MB = 50
_CHUNK_SAMPLES = 1 << 17  # these fit the processor's cache
_MIN_SAMPLES = 64
_MAX_MAGNITUDE = 1e12  # beyond any scale, and still squared without overflow
_HZ_RANGE = (1.0, 1e12)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Raise the faults of reading a file or an archive as InputError."""
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(
            f"{error.filename or path}: there is no such file. Check the name and folder."
        ) from None
    except (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(
            f"{path}: is no whole tar archive. It is damaged or cut short: copy it again."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror or error}. Check the name and rights."
        ) from None


def description(path: Path, stream: IO[bytes] | None) -> bytes:
    """Return the text that describes a recording, if it is of a plausible size."""
    text = stream.read(DESCRIPTION_LIMIT_MB * 1_000_000 + 1) if stream else b""
    if len(text) > DESCRIPTION_LIMIT_MB * 1_000_000:
        raise InputError(
            f"{path}: its description is over {DESCRIPTION_LIMIT_MB} MB. Remove its annotations."
        )
    return text


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A recording's description. `chunks` reads its samples."""

    path: Path  # as the user named it
    format: str
    instrument: str
    rate_hz: float
    bandwidth_hz: float  # the most over which its response can be flat
    center_hz: float | None
    unit_dbm: float | None  # the level of a sample of magnitude 1, if the format says
    data_path: Path
    member: tarfile.TarInfo | None  # if the samples are in an archive
    runs: tuple[tuple[int, int], ...]  # the first byte, and the number of samples, of each run
    component: np.dtype[np.generic]  # the type of I, and of Q
    scale: float  # from a component, once centred on 0, to the unit
    channels: int = 1
    channel: int = 0
    is_polar: bool = False
    sha512: str = ""

    def __post_init__(self) -> None:
        if not _HZ_RANGE[0] <= self.rate_hz <= _HZ_RANGE[1]:
            raise InputError(
                f"{self.path}: its sample rate is {self.rate_hz:g} Hz. Correct its description."
            )
        if self.center_hz is not None and not _HZ_RANGE[0] <= self.center_hz <= _HZ_RANGE[1]:
            raise InputError(
                f"{self.path}: its frequency is {self.center_hz:g} Hz. Correct its description."
            )
        if self.count < _MIN_SAMPLES:
            raise InputError(
                f"{self.path}: has only {self.count} samples. Record a whole frame or more."
            )
        if self.count * self._sample_bytes > LIMIT_GB * 1e9:
            raise InputError(f"{self.path}: has over {LIMIT_GB} GB of samples. Cut it shorter.")

    @property
    def count(self) -> int:
        return sum(count for _, count in self.runs)

    @property
    def _sample_bytes(self) -> int:
        return 2 * self.channels * self.component.itemsize

    @property
    def step(self) -> float:
        """The step between two values of a component; 0 for floats."""
        return 0.0 if self.component.kind == "f" or self.is_polar else self.scale

    @property
    def rail(self) -> float:
        """The highest value that a component can have."""
        return self.step * (2 ** (8 * self.component.itemsize - 1) - 1) or math.inf

    def with_channel(self, name: str | None) -> Self:
        """Return the recording with one of its channels chosen."""
        if name is None and self.channels == 1:
            return self
        if not (name and name.isascii() and name.isdigit() and 1 <= int(name[:9]) <= self.channels):
            raise InputError(
                f"{self.path}: has {self.channels} channels. Choose with --trace, from 1 to "
                f"{self.channels}."
            )
        return replace(self, channel=int(name) - 1)

    def chunks(self) -> Iterator[NDArray[np.complex64]]:
        """Yield the samples in order. Raises InputError if they are cut short or damaged."""
        for data in self._checked_bytes():
            pairs = np.frombuffer(data, self.component).reshape(-1, self.channels, 2)[
                :, self.channel
            ]
            with np.errstate(all="ignore"):
                values = np.ascontiguousarray(pairs, np.float32)
                if self.component.kind == "u":
                    values -= 2 ** (8 * self.component.itemsize - 1)
                samples = values.view(np.complex64).ravel()
                if self.is_polar:
                    samples = (samples.real * np.exp(1j * samples.imag)).astype(np.complex64)
                if self.scale != 1:
                    samples = samples * np.float32(self.scale)
                is_sound = np.vdot(samples, samples).real < _MAX_MAGNITUDE**2
            if not is_sound:
                raise InputError(
                    f"{self.path}: holds samples that are no numbers, or impossibly large. "
                    "Check the data type in its description."
                )
            yield samples

    def _checked_bytes(self) -> Iterator[bytes]:
        """Yield the samples' bytes, while another thread takes the dataset's checksum."""
        digest, size = (
            hashlib.sha512(),
            max(_CHUNK_SAMPLES // self.channels, 1) * self._sample_bytes,
        )
        with reading(self.path), contextlib.ExitStack() as stack:
            if self.member:
                stream = stack.enter_context(tarfile.open(self.data_path)).extractfile(self.member)
            else:
                stream = stack.enter_context(self.data_path.open("rb"))
            hasher, hashing = stack.enter_context(ThreadPoolExecutor(1)), list[Future[None]]()

            def read(count: int) -> bytes:
                assert stream
                data = stream.read(count)
                if self.sha512:
                    hashing.append(hasher.submit(digest.update, data))
                    if len(hashing) > 2:  # so that little waits in memory
                        hashing.pop(0).result()
                return data

            position = 0
            for first, count in self.runs:
                for skipped in range(position, first, size):
                    read(min(size, first - skipped))
                position = first + count * self._sample_bytes
                for start in range(first, position, size):
                    if len(data := read(min(size, position - start))) < min(size, position - start):
                        raise InputError(f"{self.path}: is cut short. Copy it again.")
                    yield data
            while self.sha512 and read(size):
                continue
        if self.sha512 and digest.hexdigest() != self.sha512.lower():
            raise InputError(
                f"{self.path}: its samples do not have the checksum in core:sha512, so they are "
                "cut short or changed. Copy them again."
            )
