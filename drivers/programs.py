"""Finds the program that keys a radio, as the system's own shell would."""

import os
import sys
from pathlib import Path

_USUAL_PATHEXT = ".COM;.EXE;.BAT;.CMD"
_BATCH = (".bat", ".cmd")
_RUNNABLE = (".com", ".exe", *_BATCH, ".py")  # the other kinds in PATHEXT need a shell


def command_for(program: str, folder: Path) -> list[str]:
    """Return the start of the command line that runs a program.

    It is looked for beside the bench file, in `folder`, and then on PATH. Windows starts only .exe
    files by their bare name, so there each extension of PATHEXT is tried.
    """
    if sys.platform != "win32":
        beside = folder / program
        return [str(beside.absolute()) if os.path.isfile(beside) else program]  # noqa: PTH113
    listed = (os.environ.get("PATHEXT") or _USUAL_PATHEXT).lower().split(";")
    names = [program + extension for extension in listed if extension in _RUNNABLE]
    if program.lower().endswith(_RUNNABLE):
        names = [program]
    on_path = [] if Path(program).name != program else os.get_exec_path()
    places = (Path(place.strip('"')) for place in (str(folder), *on_path) if place)
    paths = (str((place / name).absolute()) for place in places for name in names)
    found = next(filter(os.path.isfile, paths), program)
    return [sys.executable, found] if found.lower().endswith(".py") else [found]


def is_batch_file(program: str) -> bool:
    """Return whether Windows would hand a program to cmd.exe. It ignores final dots and spaces."""
    return program.lower().rstrip(". ").endswith(_BATCH)
