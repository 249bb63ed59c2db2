"""Instrument control: the VISA link, analyzers, radios, a signal generator and their simulator.

Internal. Programs use the `ingest` API or the `mpe` command.
"""

__all__: list[str] = []
