"""Change the source at random, in a copy, and report the changes that fail no test.

A mutant is caught if a test fails on it twice, or hangs on it, and that test passes on the
unchanged source. It survives if its tests pass, or are still passing when the budget is spent.
Lines that run only in a subprocess of a test count as untested.
"""

import argparse
import contextlib
import hashlib
import importlib
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path, PurePosixPath

os.environ.setdefault("OMP_NUM_THREADS", "1")  # a process with threads cannot be forked safely

from tests.mutation import forked, mutants
from tests.mutation.forked import CHECKOUT, HarnessError, file_of
from tests.mutation.selection import Selection

PATHS = ["ingest/measure", "ingest/results", "ingest/record", "ingest/model", "drivers"]
LEFT_OUT = ["drivers/sim"]
CACHE = CHECKOUT / ".mutation_cache"
CAUGHT = ("failed", "hung")

_HANG_S, _HANG_FACTOR = 6.0, 4  # a test hangs after this long, plus this many times its usual time
_FIRST_FILES = 2  # most mutants fail at once, so few test files are imported at first
# Slow to import, and used by the project or its tests.
_LIBRARIES = (
    *("numpy", "pandas", "pydantic", "pydantic_core", "pyvisa", "pyvisa_py", "typer", "click"),
    *("rich", "hypothesis", "openpyxl", "matplotlib", "reportlab", "docx", "pdfplumber", "pypdf"),
    *("sqlalchemy", "alembic", "fastapi", "httpx", "psycopg", "jsonschema", "filelock", "chardet"),
)

_tree = None  # a worker's own copy
_controls = {}  # by test: whether it passes on the unchanged source


def say(text="", stream=sys.stdout):
    stream.write(f"{text}\n")
    stream.flush()


def parse_options():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    add = parser.add_argument
    add("paths", nargs="*", default=PATHS, help=f"files or folders (default: {' '.join(PATHS)})")
    add("--count", type=int, default=300, help="how many mutants to draw (default: 300)")
    add("--seed", type=int, default=1, help="the seed of the draw (default: 1)")
    add("--jobs", type=int, default=os.cpu_count(), help="mutants at a time (default: the cores)")
    add("--budget", type=float, default=8.0, help="seconds of tests for a mutant (default: 8)")
    add("--tests", nargs="+", default=["tests"], help="use only these test files or folders")
    options = parser.parse_args()
    if min(options.count, options.jobs, options.budget) <= 0:
        parser.error("--count, --jobs and --budget must be above 0")
    return options


def is_under(path, folders):
    return any(PurePosixPath(path).is_relative_to(folder) for folder in folders)


def take_snapshot(folder):
    """Copy the files that git tracks or would track, and return their contents."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(listing, cwd=CHECKOUT, text=True).split("\0")
    files = {}
    for name in sorted(name for name in names if (CHECKOUT / name).is_file()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        files[name] = Path(shutil.copy2(CHECKOUT / name, folder / name)).read_bytes()
    if (samples := CHECKOUT.parent / "shared").is_dir():  # tests look for these beside the tree
        (folder.parent / "shared").symlink_to(samples)
    return files


def start_worker(snapshot):
    global _tree
    _tree = snapshot.with_name(str(os.getpid()))
    shutil.copytree(snapshot, _tree)
    Path(f"{_tree}.tmp").mkdir()


def workers(snapshot, jobs):
    context = multiprocessing.get_context("fork")
    return ProcessPoolExecutor(jobs, context, start_worker, (snapshot,))


def cache_file(test_file, files):
    """Name a test file's record for all that it depends on, so that a stale one is never read."""
    digest = hashlib.sha256(f"{test_file} {os.environ.get('MPE_TEST_ALL')}".encode())
    for name, content in files.items():
        path = PurePosixPath(name)
        is_support = is_under(test_file, [path.parent]) and not path.name.startswith("test_")
        is_source = is_under(name, ["ingest", "drivers", "mpecore", "config"])
        if name == test_file or is_source or (is_support and path.suffix == ".py"):
            digest.update(name.encode() + content)
    return CACHE / digest.hexdigest()[:32]


def check_subprocesses():
    forked.check_subprocesses(_tree)


def record_coverage(test_files):
    return forked.record_coverage(_tree, test_files)


def coverage_records(pool, jobs, test_files, files):
    """Return each test file's coverage, and run only those that the cache lacks."""
    cached = {file: cache_file(file, files) for file in test_files}
    records = {file: pickle.loads(at.read_bytes()) for file, at in cached.items() if at.exists()}
    stale = [file for file in test_files if file not in records]
    say(f"Recording the coverage of {len(stale)} of {len(test_files)} test files.", sys.stderr)
    batches = filter(None, (stale[first :: 4 * jobs] for first in range(4 * jobs)))
    CACHE.mkdir(exist_ok=True)
    for batch in pool.map(record_coverage, batches):
        records |= batch
        for file, record in batch.items():
            if not record["failed"]:
                cached[file].write_bytes(pickle.dumps(record))
    return records


def import_libraries(records):
    names = dict.fromkeys(name for record in records.values() for name in record["libraries"])
    with warnings.catch_warnings(action="ignore"):
        for name in names:
            if name.partition(".")[0] in _LIBRARIES:
                with contextlib.suppress(ImportError):
                    importlib.import_module(name)


@contextlib.contextmanager
def applied(mutant):
    path = _tree / mutant.path
    source = path.read_bytes()

    def write(content):
        path.write_bytes(content)
        # Python tells stale bytecode by size and whole seconds, which two mutants can share.
        for compiled in path.parent.glob(f"__pycache__/{path.stem}.*"):
            compiled.unlink()

    write(mutant.apply(source.decode()).encode())
    try:
        yield
    finally:
        write(source)


def is_confirmed(mutant, failure, limit_s):
    """Return whether the mutant caused a failure, and not load, luck or the order of tests."""
    test = failure.test
    if not _controls.get(test):  # in half the time, so that a slow test is not taken for a hang
        _controls[test] = not forked.run_tests(_tree, {test: limit_s / 2}, limit_s)[0]
    if failure.hung or not _controls[test]:
        return _controls[test]
    with applied(mutant):
        return bool(forked.run_tests(_tree, {test: limit_s}, limit_s)[0])


def judge(mutant, seconds, budget_s):
    """Run a mutant's tests, given with their usual times. Return its fate, and a remark."""
    left = {test: _HANG_S + _HANG_FACTOR * usual_s for test, usual_s in seconds.items()}
    first_files = list(dict.fromkeys(map(file_of, left)))[:_FIRST_FILES]
    unconfirmed = 0
    while left and budget_s > 0:
        batch, planned_s = {}, 0.0
        for test, limit_s in left.items():
            if planned_s > 2 * budget_s or (first_files and file_of(test) not in first_files):
                break
            batch[test], planned_s = limit_s, planned_s + seconds[test]
        first_files = None
        with applied(mutant):
            failure, started, spent_s = forked.run_tests(_tree, batch, budget_s)
        if failure and is_confirmed(mutant, failure, left[failure.test]):
            return "hung" if failure.hung else "failed", failure.test
        unconfirmed += bool(failure)
        budget_s -= spent_s if started else 1.0
        for test in [*started, failure.test] if failure else started:
            left.pop(test, None)
    if not seconds:
        return "survived", "no test runs this line"
    remark = f"{len(seconds) - len(left)} of {len(seconds)} tests ran"
    return "survived", remark + (f"; {unconfirmed} failed, but not for it" if unconfirmed else "")


def package_of(path):
    return "/".join(path.split("/")[: 2 if path.startswith("ingest/") else 1])


def report(fates, sources):
    by_package = defaultdict(list)
    for mutant, (fate, remark) in sorted(fates.items()):
        by_package[package_of(mutant.path)].append(fate)
        if fate not in CAUGHT:
            say(f"{mutant.path}:{mutant.line}: survived ({remark})")
            for line in mutant.diff(sources[mutant.path]):
                say(f"    {line}")
    say()
    for name, group in [*by_package.items(), ("all", [fate for fate, _ in fates.values()])]:
        caught = sum(fate in CAUGHT for fate in group)
        say(
            f"{name:16}{caught:4} of {len(group):4} caught {100 * caught / len(group):6.1f} %"
            f"   ({group.count('hung')} by a hang)"
        )


def run(options, snapshot):
    files = take_snapshot(snapshot)
    sources = {name: content.decode() for name, content in files.items() if name.endswith(".py")}
    targets = [n for n in sources if is_under(n, options.paths) and not is_under(n, LEFT_OUT)]
    test_files = [n for n in sources if is_under(n, options.tests) and "/test_" in n]
    if (
        not test_files
        or not targets
        or not all(is_under(n, ["ingest", "drivers"]) for n in targets)
    ):
        raise HarnessError("name sources in ingest or drivers, and tests, from the project's root")
    with workers(snapshot, options.jobs) as pool:
        pool.submit(check_subprocesses).result()
        listed = pool.map(mutants.mutants_of, targets, map(sources.get, targets))
        population = [mutant for group in listed for mutant in group]
        if not (drawn := mutants.sample(population, sources, options.count, options.seed)):
            raise HarnessError("these files have no mutants")
        records = coverage_records(pool, options.jobs, test_files, files)
    selection = Selection(records, sources)
    import_libraries(records)
    fates = {}
    with workers(snapshot, options.jobs) as pool:
        try:
            futures = {}
            for mutant in drawn:
                tests = selection.tests_for(mutant.path, mutant.line)
                seconds = {test: selection.seconds[test] for test in tests}
                futures[mutant] = pool.submit(judge, mutant, seconds, options.budget)
            for mutant, future in futures.items():
                fate, remark = fates[mutant] = future.result()
                where = f"{mutant.path}:{mutant.line}"
                say(f"{len(fates)}/{len(drawn)} {where} {fate}: {remark:.100}", sys.stderr)
        finally:
            pool.shutdown(cancel_futures=True)
    report(fates, sources)
    say(f"Drawn from {len(population)} mutants with seed {options.seed}.")
    for test in (test for record in records.values() for test in record["failed"]):
        say(f"Not used, because it fails on the unchanged source: {test}")


def main():
    options, began = parse_options(), time.monotonic()
    with tempfile.TemporaryDirectory(prefix="mutation-", ignore_cleanup_errors=True) as folder:
        Path(folder).chmod(0o755)  # the tests' PostgreSQL may run as another user
        try:
            run(options, Path(folder).resolve() / "snapshot")
        except HarnessError as error:
            sys.exit(f"Error: {error}")
    say(f"It took {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()
