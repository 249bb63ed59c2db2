"""Explains the failure when a user's own package hides one of ours. Importing it runs the check."""

import importlib.util
import sys
from pathlib import Path


def check_is_ours(package: str) -> None:
    """Raise ImportError if `import package` would give something that is not part of mpe-ingest."""
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        spec = importlib.util.find_spec(package)
        origin = spec.origin if spec else None
    ours = Path(__file__).resolve().parents[1] / package / "__init__.py"
    if not ours.is_file() or (origin and Path(origin).resolve() == ours):
        return
    raise ImportError(
        f'mpe-ingest installs a package named "{package}", but {origin or "another of that name"} '
        f'hides it. Rename yours, for example to "lab_{package}", or move it into a package of '
        "your own. Or run the mpe command in place of importing ingest: it does not look in the "
        "current folder.",
        name=package,
    )


check_is_ours("drivers")
check_is_ours("mpecore")
