"""Checks that every reason code is provoked: a whole run of the tests fails for one that is not.

A code counts once a test has passed `assert_reason` on it. conftest.py loads this as a plugin.
"""

import pytest

_asserted = set()


def codes_of(subject):
    """The codes on a results row, a measurement's result, a note, or several notes."""
    if isinstance(subject, dict):
        return (subject["reasons"] or "").split()
    if hasattr(subject, "review_notes"):
        return codes_of([*subject.notes, *subject.review_notes])
    return [subject.code] if hasattr(subject, "code") else [note.code for note in subject]


def assert_reason(subject, *codes):
    for code in codes:
        assert code in codes_of(subject), subject
        _asserted.add(code)


def unprovoked(asserted):
    from tests.generate import reasons

    return [reason.code for reason in reasons() if reason.code not in asserted]


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    _asserted.update(getattr(node, "workeroutput", {}).get("reason_codes", ()))


def pytest_sessionfinish(session, exitstatus):
    config = session.config
    if hasattr(config, "workeroutput"):
        config.workeroutput["reason_codes"] = sorted(_asserted)
        return
    options = ("keyword", "markexpr", "collectonly", "lf", "deselect", "ignore")
    is_whole_run = config.args_source.name == "TESTPATHS" and not any(
        config.getoption(name, None) for name in options
    )
    if is_whole_run and exitstatus == 0 and (missing := unprovoked(_asserted)):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
        config.get_terminal_writer().line(
            f"\nNo test calls assert_reason on: {', '.join(missing)}", red=True
        )
