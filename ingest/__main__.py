"""`python -m ingest` is the `mpe` command, for when that is not on the PATH."""

from ingest.cli import main

main()
