"""The table options are the same for each command and each function."""

import inspect
import math

import numpy as np
import pytest
import typer.main

import ingest
from ingest.cli import app
from ingest.jobs import report, tables
from ingest.tables.options import OPTIONS, TableOptions, table_options
from tests.support import evaluate, mpe, refused

TAKERS = {"evaluate": (tables, "evaluate_table"), "audit": (tables, "audit_table")}
TAKERS["report"] = (report, "write_report")
# For each option: its words on the command line, and the same as a keyword's value.
GIVEN = {
    "standards": (["--standard", "ISED,eu", "--standard", "fcc"], ("ised", "eu", "fcc")),
    "tier": (["--tier", "occupational"], "occupational"),
    "distance_cm": (["--distance-cm", "0"], 0),
    "ground_reflection": (["--ground-reflection"], True),
    "kdb_447498": (["--kdb-447498", "10g"], "10g"),
    "simultaneous": (["--simultaneous", "A + B", "--simultaneous", "none"], [["A", "B"]]),
    "decimal": (["--decimal", "comma"], "comma"),
    "encoding": (["--encoding", "cp949"], "cp949"),
    "sheet": (["--sheet", "S"], "S"),
    "ignore_columns": (["--ignore-column", "a,b"], ("a,b",)),
    "columns": (["--column", "a=b= output_dbm"], {"a=b": "output_dbm"}),
    "frequency_mhz": (["--frequency-mhz", "915"], 915),
}


@pytest.mark.parametrize("name", TAKERS)
def test_every_option_is_a_flag_and_a_keyword(name):
    command = typer.main.get_command(app).commands[name]
    flags = {parameter.name: parameter.opts for parameter in command.params}
    assert {key: flags.get(key) for key in TableOptions.__annotations__} == {
        key: [option.flag] for key, (_, option) in OPTIONS.items()
    }
    assert (
        TableOptions.__annotations__.keys()
        <= inspect.signature(getattr(ingest, name)).parameters.keys()
    )


@pytest.mark.parametrize("name", TAKERS)
def test_flags_and_keywords_reach_the_job_alike(name, monkeypatch):
    received = []

    def job(_, options, *__):
        received.append({key: options[key] for key in GIVEN})
        raise ingest.InputError("received")

    monkeypatch.setattr(*TAKERS[name], job)
    values = {key: value for key, (_, value) in GIVEN.items()}
    out = ["e.html"] if name == "report" else []
    flags = [word for words, _ in GIVEN.values() for word in words]
    refused(mpe(name, "t.csv", *(out and ["--out", *out]), *flags), "received")
    with pytest.raises(ingest.InputError, match="received"):
        getattr(ingest, name)("t.csv", *out, **values)
    assert received == [values, values]
    with pytest.raises(TypeError, match="'distance_mm'"):
        getattr(ingest, name)("t.csv", *out, distance_mm=5)


def test_the_defaults():
    defaults = dict.fromkeys(GIVEN) | {"standards": (), "ignore_columns": ()}
    defaults |= {"tier": "general", "ground_reflection": False}
    for options in (table_options(), table_options(standards=None, columns={})):
        assert {key: options[key] for key in defaults} == defaults


def test_one_text_is_one_item_and_not_its_letters():
    options = table_options(standards="ised", ignore_columns="Loss (dB)")
    assert (options["standards"], options["ignore_columns"]) == (("ised",), ("Loss (dB)",))


@pytest.mark.parametrize(
    ("name", "allowed", "wrong"),
    [
        ("standards", [("fcc", "icnirp-2020")], [("fcc", "mars")]),
        ("tier", ["general"], ["", "public"]),
        ("kdb_447498", ["1g", ""], ["2g"]),
        ("distance_cm", [0, 1e9], [-1e-9, 1.1e9, math.nan]),
        ("frequency_mhz", [1e-6, 1e6], [0, 9e-7, 1.1e6, math.nan]),
        ("decimal", ["point", "comma"], [","]),
    ],
)
def test_the_range_of_an_option(name, allowed, wrong):
    assert [table_options(**{name: value})[name] for value in allowed] == allowed
    for value in wrong:
        with pytest.raises(ingest.InputError):
            table_options(**{name: value})


def test_a_column_needs_its_equals_sign():
    refused(evaluate("", "--column", "output_dbm"), "Write it like")


def test_titles_may_come_as_an_array():
    assert table_options(ignore_columns=np.array(["a", "b"]))["ignore_columns"] == ("a", "b")


def test_an_audit_says_which_options_it_has_no_use_for():
    table = b"mode,frequency_mhz,output_dbm,gain_dbi,printed_output_mw\nm,2437,10,0,10\n"
    assert (
        "--simultaneous does not change"
        in mpe("audit", "-", "--simultaneous", "a+b", stdin=table).err
    )
