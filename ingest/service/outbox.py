"""Sends captures in the background. A file named `unsent` marks a folder until it has gone."""

import contextlib
import logging
import platform
import threading
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from ingest.errors import InputError
from ingest.readers.text import read_file
from ingest.record.model import FILE_NAME
from ingest.record.reader import LIMIT_MB
from ingest.service.client import Client, Failed, Refused, Unavailable

log = logging.getLogger("ingest")

MARKER = "unsent"
SET_ASIDE = "refused"  # takes the marker's place, and holds the reason
_RETRY_S = 5.0
_LAST_CHANCE_S = 10.0


def find_captures(sources: Iterable[Path], only_unsent: bool) -> list[Path]:
    folders = []
    for source in sources:
        named = source.name == FILE_NAME and source.is_file()
        found = [source] if named else sorted(source.rglob(FILE_NAME))
        if not found:
            raise InputError(f"{source}: holds no {FILE_NAME}. Name a capture's folder.")
        folders += [path.parent for path in found]
    return [folder for folder in folders if not only_unsent or (folder / MARKER).exists()]


def send(client: Client, folder: Path) -> str:
    """Send one capture, and return its status. One that the service refuses is set aside."""
    try:
        file = read_file(folder / FILE_NAME, LIMIT_MB)
    except InputError as error:
        raise Refused(str(error)) from None
    try:
        status = client.post(file.data, file.name)
    except Refused as error:
        if not (folder / MARKER).exists():
            raise
        with contextlib.suppress(OSError):
            (folder / SET_ASIDE).write_text(f"{error}\n", "utf-8")
            (folder / MARKER).unlink()
        raise Refused(f"{error} It is kept, and set aside: only mpe push sends it again.") from None
    for marker in (MARKER, SET_ASIDE):
        with contextlib.suppress(OSError):
            (folder / marker).unlink()
    return status


def _is_ours(marker: Path) -> bool:
    """Return whether this machine left a marker. Stations may share a folder, but not a name."""
    try:
        return marker.read_text("utf-8", errors="replace") in ("", platform.node())
    except OSError:
        return False


class Outbox:
    """It begins with whatever this machine left unsent in the folders of `parent`."""

    def __init__(self, url: str, parent: Path) -> None:
        self._client, self._parent = Client(url), parent
        self._waiting = deque(
            sorted(path.parent for path in parent.glob(f"*/{MARKER}") if _is_ours(path))
        )
        self._work, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._problem: type[Exception] | None = None  # the kind that was last reported

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._work.set()
        before = None
        while self._thread.is_alive() and len(self._waiting) != before:  # while it makes progress
            before = len(self._waiting)
            self._thread.join(_LAST_CHANCE_S)
        if self._waiting:
            log.warning(
                f"Captures unsent: {len(self._waiting)}. They go with the next --push, or with: "
                f'mpe push "{self._parent}" --unsent --url {self._client.url}'
            )

    def add(self, folder: Path) -> None:
        if (folder / FILE_NAME).exists():
            with contextlib.suppress(OSError):  # on a full disk it can still be sent now
                (folder / MARKER).write_text(platform.node(), "utf-8")
            self._waiting.append(folder)
            self._work.set()

    def _run(self) -> None:
        while True:
            self._work.clear()
            last_round = self._closing.is_set()
            all_sent = self._send_waiting()
            if last_round:
                return
            if not all_sent:
                self._closing.wait(_RETRY_S)
            elif not self._closing.is_set():
                self._work.wait()

    def _send_waiting(self) -> bool:
        """Try each waiting capture once, unless the service is away. Return whether all went."""
        all_sent = True
        for _ in range(len(self._waiting)):
            try:
                send(self._client, self._waiting[0])
                self._problem = None if all_sent else self._problem
            except Refused as error:
                log.warning(str(error))
            except (Unavailable, InputError) as error:
                if type(error) is not self._problem:
                    log.warning(str(error))
                self._problem, all_sent = type(error), False
                if not isinstance(error, Failed):
                    break
                self._waiting.rotate(-1)  # it must not hold up the rest
                continue
            self._waiting.popleft()
        return all_sent
