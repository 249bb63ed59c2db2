"""A table of results as rows, CSV, JSON and a workbook."""

import json
import math

import numpy as np
import openpyxl
import pytest

from ingest import InputError
from ingest.labels import Labels
from ingest.reasons import Note, Reason
from ingest.results import output, table
from ingest.results.notes import Notes
from ingest.results.output import csv_cell, csv_text, read_results, save, xml_text
from ingest.results.replay import replay
from ingest.results.table import EXIT_CODES, Table, significant
from tests.builders import a_plan, a_record, csv_of
from tests.support import mode, read_rows


def table_of(**columns):
    return Table(
        {
            name: Labels.of(cells) if isinstance(cells[0], str) else np.array(cells, float)
            for name, cells in columns.items()
        }
    )


SMALL = table_of(mode=["=a", ""], ratio=[0.1 + 0.2, math.nan], gain_dbi=[-1.5, math.inf])
SMALL_ROWS = [
    {"mode": "=a", "ratio": 0.3, "gain_dbi": -1.5},
    {"mode": None, "ratio": None, "gain_dbi": None},
]
SMALL_CSV = b"mode,ratio,gain_dbi\n'=a,0.3,-1.5\n,,\n"


def test_figures_have_ten_significant_digits():
    values = np.array([1 / 3, -2e3 / 3, 1e-13 / 3, 1e-14 / 3, 1e10 / 3, 1e12 / 3, 0, -0.0])
    assert list(map(repr, significant(values).tolist())) == [
        *("0.3333333333", "-666.6666667", "3.33333333e-14", "3.3333333e-15"),
        *("3333333333.0", "333333333333.0", "0.0", "0.0"),
    ]


def test_the_verdict_is_the_gravest_of_the_rows_that_are_there():
    verdicts = table_of(verdict=["PASS", "REVIEW", "FAIL", "INVALID", "PASS"])
    found = [verdicts.take(slice(0, end)).verdict for end in range(1, 6)]
    assert found == ["PASS", "REVIEW", "FAIL", "INVALID", "INVALID"]
    assert [EXIT_CODES[verdict] for verdict in found] == [0, 4, 1, 3, 3]


def test_a_table_that_follows_is_empty_in_the_columns_that_it_lacks():
    joined = SMALL.followed_by(table_of(ratio=[2])).followed_by(table_of(mode=["b"], x=[1]))
    assert list(joined.rows()) == [
        *SMALL_ROWS,
        {"mode": None, "ratio": 2, "gain_dbi": None},
        {"mode": "b", "ratio": None, "gain_dbi": None},
    ]


def test_a_table_from_rows_and_as_a_frame():
    made = Table.of_rows(["mode", "ratio", "own"], [[None, 1 / 3, "7"], ["b", None, None]])
    assert list(made.rows()) == [
        {"mode": None, "ratio": 0.3333333333, "own": "7"},
        {"mode": "b", "ratio": None, "own": None},
    ]
    assert made.to_frame().iloc[0].tolist() == ["", 0.3333333333, "7"]


@pytest.mark.parametrize("count", [1, 3, 4, 13])
def test_blocks_and_joined_cells_lose_and_repeat_nothing(monkeypatch, count):
    monkeypatch.setattr(output, "_BLOCK_ROWS", 3)
    monkeypatch.setattr(table, "_BLOCK_ROWS", 3)
    rows = [
        {
            "a": "xy"[n % 2],
            "b": "pqr"[n % 3],
            "c": f"c{n}",
            "n": n + 0.5,
            "d": "d",
            "e": "uv"[n % 2],
        }
        for n in range(count)
    ]
    made = table_of(**{name: [row[name] for row in rows] for name in rows[0]})
    assert list(made.rows()) == rows
    assert read_rows(csv_of(made).decode()) == [row | {"n": str(row["n"])} for row in rows]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *((text, text) for text in ("plain", "a=b", "'quoted", "a\0b", " a")),
        *((text, f"'{text}") for text in ("=1", "+1", "-1", "@a", " =1", "'=1", "\ta")),
        *((text, f'"{text}"') for text in ("a,b", "a;b", "a\nb", "a\rb")),
        ('a"b', '"a""b"'),
    ],
)
def test_text_in_a_csv(text, cell):
    assert csv_of(table_of(mode=["first", text])) == f"mode\nfirst\n{cell}\n".encode()
    assert cell.startswith('"') or csv_text(cell) == text


def test_decimal_commas():
    made = table_of(mode=["1.5,a"], radio=["b;"], ratio=[0.5], gain_dbi=[-1.25], verdict=["PASS"])
    expected = '\ufeffmode;radio;ratio;gain_dbi;verdict\n1.5,a;"b;";0,5;-1,25;PASS\n'.encode()
    assert csv_of(made, decimal_comma=True, plain=b"known") == expected
    assert (csv_of(made, plain=b"known"), csv_cell("a,b")) == (b"known", '"a,b"')


def test_the_extension_chooses_the_format(tmp_path):
    for name in ("r.csv", "r.txt", "r.JSON", "r.xlsx", "r.zip"):
        save(SMALL, tmp_path / name)
    save(SMALL, tmp_path / "asked.csv", as_json=True)
    save(SMALL, tmp_path / "comma.csv", decimal_comma=True)
    save(SMALL, tmp_path / "plain.csv", plain=b"known")
    data = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert data["r.csv"] == data["r.txt"] == data["r.zip"] == SMALL_CSV
    assert json.loads(data["r.JSON"]) == json.loads(data["asked.csv"]) == SMALL_ROWS
    assert (b";0,3;" in data["comma.csv"], data["plain.csv"]) == (True, b"known")
    header, first = list(openpyxl.load_workbook(tmp_path / "r.xlsx")["results"])[:2]
    assert [cell.value for cell in header] == list(SMALL_ROWS[0])
    assert [(cell.value, cell.data_type) for cell in first] == [
        ("=a", "s"),
        (0.3, "n"),
        (-1.5, "n"),
    ]
    assert xml_text("a\0\x1b\t\n") == "a\ufffd\ufffd\t\n"


@pytest.mark.parametrize("suffix", [".jsonl", ".toml", ".xls", ".PDF", ".docx"])
def test_results_never_take_the_place_of_another_kind_of_file(tmp_path, suffix):
    with pytest.raises(InputError, match="not written as"):
        save(SMALL, tmp_path / f"r{suffix}")
    assert not list(tmp_path.iterdir())


def test_only_a_workbook_limits_the_rows(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="1,048,575 rows"):  # 2 ** 20, less the header
        save(Table({"ratio": np.broadcast_to(0.0, 2**20)}), tmp_path / "r.xlsx")
    monkeypatch.setattr(output, "_MAX_SHEET_ROWS", 2)
    save(SMALL, tmp_path / "r.xlsx")
    for name in ("r.csv", "r.zip"):
        save(SMALL.followed_by(SMALL), tmp_path / name)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.fixture(scope="module")
def results():
    return replay([a_record(a_plan(mode(name="=m", radio="7"), mode(name="n")), [-5, None])])


def test_saved_results_are_read_back_as_they_stand(results):
    assert read_results(b"\xef\xbb\xbf" + csv_of(results), "r").results() == results.results()
    extra = Table(results.columns | {"later": Labels.repeat("007", 3)})
    assert read_results(csv_of(extra), "r").results()[0]["later"] == "007"


def test_saved_results_need_the_columns_of_the_first_release(results):
    first = dict(list(results.columns.items())[: list(results.columns).index("source") + 1])
    assert read_results(csv_of(Table(first)), "r").verdict == "INVALID"
    data = csv_of(Table(first))
    del first["source"]
    edits = [
        (b"PASS", b"OK"),
        (b"2437.0", b"x"),
        (b"live\n", b"live,more\n"),
        (b"live\n", b"\xff\n"),
    ]
    for rewritten in (
        csv_of(Table(first)),
        b"",
        b"x" * 200_000,
        *(data.replace(*e) for e in edits),
    ):
        with pytest.raises(InputError, match="rewritten"):
            read_results(rewritten, "r")


def test_notes_stay_on_their_rows():
    rows = np.array([True, False, True, True])
    valued = Notes.where(rows, Reason("v", "{x:g}{y:g}"), x=np.arange(4.0), y=np.ones(4))
    plain = Notes.where(~rows, Reason("p", "P"))
    chosen = Notes.chosen(np.array([1, 1, 0, 0]), [None, Note("c", "C")])
    joined = valued + plain + Notes.where(rows & False, Reason("n", "N")) + chosen
    assert joined.texts.tolist() == ["01; C", "P; C", "21", "31"]
    assert joined.codes.tolist() == ["v c", "p c", "v", "v"]
