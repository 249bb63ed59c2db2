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
        local_path = folder / program
        return [str(local_path.absolute()) if os.path.isfile(local_path) else program]  # noqa: PTH113
    extensions = (os.environ.get("PATHEXT") or _USUAL_PATHEXT).lower().split(";")
    names = [program + extension for extension in extensions if extension in _RUNNABLE]
    if program.lower().endswith(_RUNNABLE):
        names = [program]
    on_path = [] if Path(program).name != program else os.get_exec_path()
    directories = (Path(directory.strip('"')) for directory in (str(folder), *on_path) if directory)
    paths = (str((directory / name).absolute()) for directory in directories for name in names)
    program_path = next(filter(os.path.isfile, paths), program)
    return (
        [sys.executable, program_path] if program_path.lower().endswith(".py") else [program_path]
    )


def is_batch_file(program: str) -> bool:
    """Return whether Windows would hand a program to cmd.exe. It ignores final dots and spaces."""
    return program.lower().rstrip(". ").endswith(_BATCH)
