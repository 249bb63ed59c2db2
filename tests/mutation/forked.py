"""Runs pytest on a copy of the tree, in a fork of this process.

This process imports other people's libraries once, and never the project. So a fork starts fast,
and reads the project from the copy.
"""

import contextlib
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import coverage
import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = ("ingest", "drivers", "mpecore", "tests")
AT_IMPORT = ""  # the coverage context of lines that run outside any test

_PYTEST = (
    "-q --tb=no --disable-plugin-autoload -p no:cacheprovider -W ignore --import-mode=importlib"
)
_MAX_MEMORY_BYTES = 3 << 30  # `**` in place of `*` can ask for any amount
_COLLECTION_S = 30
_TEARDOWN_S = 3


class HarnessError(Exception):
    """The run itself went wrong, so its figures would mean nothing."""


class Failure(NamedTuple):
    test: str
    hung: bool


def _is_project(module_name):
    return module_name.partition(".")[0] in PACKAGES


def _enter(tree):
    """Make this process, and any that it starts, import the project from a copy."""
    os.setsid()
    os.chdir(tree)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    sys.path[:] = [str(tree), *(p for p in sys.path if p and Path(p).resolve() != CHECKOUT)]
    for name in list(filter(_is_project, sys.modules)):
        del sys.modules[name]
    sys.dont_write_bytecode = False
    tempfile.tempdir = os.environ["TMPDIR"] = f"{tree}.tmp"
    os.environ["PYTHONPATH"] = str(tree)


def _check_imports(tree):
    for name, module in list(sys.modules.items()):
        path = _is_project(name) and getattr(module, "__file__", None)
        if path and not Path(path).resolve().is_relative_to(tree):
            raise HarnessError(f"{name} was imported from {path}, and not from the copy")


@contextlib.contextmanager
def _fork(tree, job):
    """Run `job(send)` in a fork, and yield a function that returns what it sends next.

    That function returns None once the fork has ended, and raises TimeoutError.
    """
    reader, writer = multiprocessing.Pipe(duplex=False)
    if not (pid := os.fork()):
        try:
            _enter(tree)
            job(writer.send)
            _check_imports(tree)
        except Exception:
            writer.send(HarnessError(traceback.format_exc()))
        finally:
            os._exit(0)
    writer.close()

    def receive(timeout_s=None):
        if not reader.poll(timeout_s):
            raise TimeoutError
        try:
            message = reader.recv()
        except EOFError:
            return None
        if isinstance(message, HarnessError):
            raise message
        return message

    try:
        yield receive
    finally:
        # Ctrl-C first, so that fixtures stop the servers that they started.
        with contextlib.suppress(TimeoutError, HarnessError):
            os.kill(pid, signal.SIGINT)
            while receive(_TEARDOWN_S):
                pass
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        reader.close()


def _pytest(files, plugin, *options):
    return pytest.main([*_PYTEST.split(), "-o", "addopts=", *options, *files], plugins=[plugin])


def check_subprocesses(tree):
    """Raise HarnessError unless a process that a test starts imports the copy too."""

    def job(send):
        code = "import drivers, ingest, mpecore as m; print(drivers, ingest, m, sep='\\n')"
        send(subprocess.check_output([sys.executable, "-c", code], cwd=tempfile.tempdir, text=True))

    with _fork(tree, job) as receive:
        modules = receive().splitlines()
    if not all(f"{tree}{os.sep}" in module for module in modules):
        raise HarnessError(f"a subprocess does not import the copy: {modules}")


class _Recorder:
    """A pytest plugin that notes the time of each test, and the lines that it runs."""

    def __init__(self):
        self.coverage = coverage.Coverage(
            data_file=None, config_file=False, source=["ingest", "drivers"], omit="drivers/sim/*"
        )
        self.seconds, self.fixtures = defaultdict(float), {}
        self.failed, self.skipped = set(), set()
        self.context = AT_IMPORT

    @contextlib.contextmanager
    def _within(self, context):
        outer, self.context = self.context, context
        self.coverage.switch_context(context)
        try:
            yield
        finally:
            self.context = outer
            self.coverage.switch_context(outer)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        self.fixtures[item.nodeid] = item.fixturenames
        with self._within(item.nodeid):
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        """A shared fixture runs once, but its lines count for every test that uses it."""
        if fixturedef.scope == "function":
            return (yield)
        with self._within(fixturedef.argname):
            return (yield)

    def pytest_collectreport(self, report):
        if report.failed:
            self.failed.add(report.nodeid)

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] += report.duration
        if not report.passed:
            (self.failed if report.failed else self.skipped).add(report.nodeid)

    def by_file(self, files, tree):
        """Return, for each test file, its tests' times and which of them run each line."""
        passed = [test for test in self.seconds if test not in self.failed | self.skipped]
        libraries = [name for name in sys.modules if not _is_project(name)]
        records = {
            file: {
                "seconds": {t: self.seconds[t] for t in passed if file_of(t) == file},
                "failed": sorted(test for test in self.failed if file_of(test) == file),
                "lines": {},
                "libraries": libraries,
            }
            for file in files
        }
        users = defaultdict(list)
        for test in passed:
            for context in (test, *self.fixtures[test]):
                users[context].append(test)
        data = self.coverage.get_data()
        for measured in data.measured_files():
            path = Path(measured).relative_to(tree).as_posix()
            for line, contexts in data.contexts_by_lineno(measured).items():
                for test in {test for context in contexts for test in users[context]}:
                    records[file_of(test)]["lines"].setdefault((path, line), []).append(test)
                for record in records.values() if AT_IMPORT in contexts else ():
                    record["lines"].setdefault((path, line), []).append(AT_IMPORT)
        return records


def file_of(test):
    return test.partition("::")[0]


def record_coverage(tree, files):
    """Run whole test files on the unchanged source, and return a record for each."""

    def job(send):
        recorder = _Recorder()
        recorder.coverage.start()
        status = _pytest(files, recorder, "--continue-on-collection-errors")
        recorder.coverage.stop()
        if status not in (0, pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.NO_TESTS_COLLECTED):
            raise HarnessError(f"pytest ended with {status!r} on {' '.join(files)}")
        send(recorder.by_file(files, tree))

    with _fork(tree, job) as receive:
        records = receive()
        if records is None or receive():
            raise HarnessError(f"pytest died on {' '.join(files)}")
    return records


class _InOrder:
    """A pytest plugin that runs some tests in a given order, until one fails or time is up."""

    def __init__(self, tests, budget_s, send):
        self.tests, self.budget_s, self.send = tests, budget_s, send

    def pytest_collection_modifyitems(self, items):
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.tests if test in by_name]

    def pytest_collectreport(self, report):
        if report.failed:
            in_file = (test for test in self.tests if file_of(test) == report.nodeid)
            self.send(("failed", next(in_file, self.tests[0])))

    def pytest_collection_finish(self, session):
        self.session, self.deadline = session, time.monotonic() + self.budget_s

    def pytest_runtest_logstart(self, nodeid):
        self.send(("started", nodeid))

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.send(("failed", report.nodeid))

    def pytest_runtest_logfinish(self, nodeid):
        self.send(("finished", nodeid))
        if time.monotonic() > self.deadline:
            self.session.shouldstop = "the budget is spent"


def run_tests(tree, limits_s, budget_s):
    """Run tests in order, each within its limit, and start none after the budget is spent.

    Returns the first failure or None, the tests that were started, and the time that they took.
    """
    tests = list(limits_s)

    def job(send):
        _pytest(dict.fromkeys(map(file_of, tests)), _InOrder(tests, budget_s, send), "-x")

    started, failure, began = [], None, None
    running, limit_s = tests[0], _COLLECTION_S  # a failed import counts against the first test
    with _fork(tree, job) as receive:
        try:
            while message := receive(limit_s):
                event, test = message
                if event == "started":
                    started.append(test)
                    running, limit_s, began = test, limits_s[test], began or time.monotonic()
                elif event == "failed":
                    failure = failure or Failure(test, hung=False)
                else:
                    running, limit_s = None, _COLLECTION_S
        except TimeoutError:
            failure = failure or (running and Failure(running, hung=True))
    failure = failure or (running and Failure(running, hung=False))
    return failure, started, time.monotonic() - began if began else 0.0
