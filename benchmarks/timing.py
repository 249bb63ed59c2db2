"""Timing a function, or a whole process with its peak memory."""

import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss, os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.peak_mb:.0f} MB"


def process_cost(*command, repeats=3, codes=(0,)):
    """The median run."""
    costs = []
    for _ in range(repeats):
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        done = subprocess.run(launch, capture_output=True, text=True, check=True)
        seconds, peak, code = map(float, done.stdout.split())
        assert code in codes, done.stderr
        costs.append(Cost(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)))
    return sorted(costs)[repeats // 2]


def medians_s(functions, repeats):
    """The functions take turns, so that a slow spell of the machine falls on all of them."""
    times = {name: [] for name in functions}
    for _ in range(repeats):
        for name, function in functions.items():
            start = time.perf_counter()
            function()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(values) for name, values in times.items()}


def memory_mb(pid, field="VmRSS"):
    """Linux only."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1e3


def judge(what, value, *, at_least=0.0, at_most=float("inf")):
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    outcome = "met" if at_least <= value <= at_most else "MISSED"
    print(f"  {what}: {value:.3g} (target {target}: {outcome})", flush=True)
