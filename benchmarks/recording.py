"""The import of a 1 GB recording, against reading and squaring it with numpy."""

import hashlib
import sys

from benchmarks.timing import judge, process_cost
from tests.recordings import gate, noise, pairs, write_sigmf
from tests.support import MPE, Lab

LOOPS, SAMPLES = 125, 1_000_000
NUMPY = "import sys, numpy; print((abs(numpy.fromfile(sys.argv[1], 'c8')) ** 2).max())"


def recording(folder):
    lab, path = Lab(folder), folder / "m.sigmf-data"
    data, digest = pairs(noise(SAMPLES) * gate(SAMPLES, 35_000, 15_000)), hashlib.sha512()
    for checksum in (False, True):
        write_sigmf(path, b"", sha512=digest.hexdigest() if checksum else None)
        with path.open("wb") as stream:
            for _ in range(LOOPS):
                stream.write(data)
                digest.update(data)
        arguments = "import", lab.plan, path, "--bench", lab.bench, "--full-scale-dbm", -10
        costs = [
            (
                process_cost(*MPE, *arguments, "--out", folder / f"{checksum}{n}", repeats=1),
                process_cost(sys.executable, "-c", NUMPY, path, repeats=1),
            )
            for n in range(3)
        ]
        ours, theirs = (sorted(each)[1] for each in zip(*costs, strict=True))
        print(f"{'With' if checksum else 'Without'} a checksum: {ours}; numpy {theirs}")
        judge("times numpy's time", ours.seconds / theirs.seconds, at_most=3)
        judge("MB", ours.peak_mb, at_most=400)
