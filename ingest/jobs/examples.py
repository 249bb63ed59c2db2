"""Locates the example files that ship in the package, and clears an earlier demo capture."""

import contextlib
from pathlib import Path

from ingest.errors import InputError
from ingest.files import cannot_write, patiently
from ingest.record.lines import FILE_NAME, RESULTS_NAME
from ingest.record.reader import NotStarted, load_record

DEMO_SERIAL = "demo"


def config_folder() -> Path:
    """Return the folder of the example plan, bench and scene, and of their schemas."""
    package = Path(__file__).parents[1]
    # A wheel holds it inside the package, and a checkout beside it.
    return package / "examples" if (package / "examples").is_dir() else package.parent / "config"


def clear_earlier_demo(folder: Path) -> None:
    """Delete an earlier demo's record and results; raise InputError for any other capture."""
    path = folder / FILE_NAME
    if not path.exists():
        return
    with contextlib.suppress(NotStarted):
        record = load_record(folder)
        if record.serial != DEMO_SERIAL or any(run.source != "simulated" for run in record.runs):
            raise InputError(
                f"{path}: is not the demo's, and is kept. Choose another --out folder."
            )
    try:
        patiently(path.unlink)
        with contextlib.suppress(PermissionError):  # it is open in a spreadsheet
            (folder / RESULTS_NAME).unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error
