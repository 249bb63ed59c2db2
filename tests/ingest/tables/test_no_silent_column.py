"""Nothing in a table that could change its verdict is left out without a word."""

import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import SHARED, STRICT, evaluate, mode, mpe, needs_shared, refused, signal

BASE = "Mode,Frequency (MHz),Power (dBm),Gain (dBi)"
ROW = "A,2440,20,2"
VOCABULARY = """Max Required Tune-up Total Peak Rated Worst Final Antenna Conducted 40 MHz BW Ch
Leistung Puissance 最大 Measured Applied User Min Body Note Test Safe-guard Result Mode Band Chain
Power Gain Loss Distance Duty Output Separation Factor Level Value per at of"""
WORDS = st.lists(st.sampled_from(VOCABULARY.split()), min_size=1, max_size=4).map(" ".join)
# Each would raise the exposure, or else change it, if it were an input.
NUMBERS = {"dBm": 38, "mW": 6000, "W": 6, "dBi": 17, "dBd": 15, "dB": 9}
NUMBERS |= {"cm": 5, "mm": 50, "m": 0.05, "%": 40}
VALUES = st.sampled_from(list(NUMBERS.items()))


@settings(max_examples=200 if STRICT else 40)
@given(words=WORDS, value=VALUES, form=st.sampled_from(["title", "brackets", "cell"]))
def test_an_added_column_is_used_or_refused(words, value, form):
    unit, number = value
    title = {"title": f"{words} ({unit})", "brackets": f"{words} [{unit}]", "cell": words}[form]
    cell = f"{number} {unit}" if form == "cell" else number
    plain, added = evaluate(f"{BASE}\n{ROW}\n"), evaluate(f"{BASE},{title}\n{ROW},{cell}\n")
    if added.code != 2:
        assert added.rows[0]["ratio"] != plain.rows[0]["ratio"], title + added.err


def test_a_refusal_prints_the_option_that_settles_it():
    table = f"{BASE},Required separation distance (cm)\n{ROW},25\n"
    option = "Required separation distance (cm)=distance_cm"
    refused(evaluate(table), f'--column "{option}"')
    assert evaluate(table, "--column", option).rows[0]["distance_cm"] == "25.0"
    refused(evaluate(table, "--column", "Power (dBm)=output_w"), "is in dbm")
    refused(evaluate(table, "--column", "Power (dBm)=outptu_dbm"), "output_dbm")


def test_titles_in_another_language_are_named_by_options():
    table = "Betriebsart;Leistung;Gewinn\nA;20;2\n"
    refused(evaluate(table), "--column")
    named = ["Betriebsart=mode", "Leistung=output_dbm", "Gewinn=gain_dbi"]
    options = [part for name in named for part in ("--column", name)]
    refused(evaluate(table, *options), "--frequency-mhz")
    (row,) = evaluate(table, *options, "--frequency-mhz", 915).rows
    assert (row["mode"], row["frequency_mhz"]) == ("A", "915.0")
    assert float(row["eirp_mw"]) == pytest.approx(10**2.2)


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("Max tune-up power (dBm)", 30),
        ("Target (dBm)", 25),
        ("tune_up_db", 2),
        ("tier", "controlled"),
    ],
)
def test_an_input_under_a_merged_mode_is_never_left_to_its_first_row(title, value):
    table = f"{BASE},{title}\nA,928,20,2,{value}\n,902,20,2,\n"
    refused(evaluate(table), "row 3", title, "merged")


def test_a_row_of_totals_is_no_mode_and_a_row_of_numbers_is_never_dropped():
    table = f"{BASE},Ratio\n{ROW},0.03\nB,915,20,2,0.05\n"
    assert [row["mode"] for row in evaluate(table + "Total,,,,0.08\n").rows] == ["A", "B"]
    refused(evaluate(table + "Total,2440,23,2,0.08\n"), "row 4", "totals")
    refused(evaluate(table + "C 915 36 9\n"), "row 4")
    refused(evaluate(f"{BASE}\n{ROW}\n,,36,\n"), "row 3")


def test_a_long_title_is_refused_by_its_number():
    table = f"{BASE},{'tune max ' * 600}\n{ROW},1\n"
    refused(evaluate(table), "200 characters", '--ignore-column "column 5"')
    assert evaluate(table, "--ignore-column", "column 5").code == 0


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("蓝牙低功耗模式", "gbk"),
        ("ブルートゥース低電力", "shift_jis"),
        ("블루투스 저전력", "cp949"),
        ("Режим передачи", "cp1251"),
        ("Émetteur à piles", "cp1252"),
    ],
)
def test_a_code_page_is_recognised_or_can_be_named(name, page):
    data = f"{BASE}\n{name},2440,20,2\n".encode(page)
    guessed = evaluate(data)
    assert guessed.rows[0]["mode"] == name
    assert "--encoding" in guessed.err
    assert evaluate(data, "--encoding", page).data == guessed.data


def test_one_stray_byte_does_not_respell_the_rest():
    data = f"{BASE}\nÉté à Zürich-Süd,2440,20,2\n".encode() + b"B\xeb,915,20,2\n"
    outcome = evaluate(data)
    assert (outcome.rows[0]["mode"], "--encoding" in outcome.err) == ("Été à Zürich-Süd", True)


def test_names_that_differ_only_in_composition_are_one(lab):
    whole, split = (unicodedata.normalize(form, "Café") for form in ("NFC", "NFD"))
    table = f"radio,{BASE}\n{whole},{ROW}\n{split},B,915,20,2\n"
    assert [row["radio"] for row in evaluate(table).rows] == [whole, whole]
    lab.write_plan(mode(name=split))
    lab.write_scene(signal(mode=whole))
    assert lab.measure()["verdict"] == "PASS"
    assert lab.measure("--only", split)["mode"] == whole


def sample(command, name, *options):
    return mpe(command, SHARED / "tables" / name, *options)


@needs_shared
def test_the_real_tables_that_gave_a_wrong_pass():
    refused(sample("evaluate", "merged-tune-up.csv"), "row 3", "empty")
    refused(sample("evaluate", "distance-title.csv"), "distance of use")
    refused(sample("evaluate", "power-title.csv"), "40 MHz BW")
    first = sample("evaluate", "round-trip.csv")
    for (row,) in (first.rows, evaluate(first.data).rows):
        assert (round(float(row["eirp_mw"])), row["verdict"]) == (4467, "PASS")


@needs_shared
def test_the_real_tables_that_were_refused():
    swapped = sample("audit", "swapped-field.tsv", "--standard", "eu").rows
    assert all("swapped" in row["likely_cause"] for row in swapped) and len(swapped) == 4
    refused(sample("audit", "no-frequency.tsv"), "--frequency-mhz")
    for name, count, *options in [
        ("no-frequency.tsv", 2, "--standard", "eu", "--frequency-mhz", 2402),
        ("range-in-three-cells.tsv", 2),
        ("label-and-value.tsv", 1),
    ]:
        assert [row["status"] for row in sample("audit", name, *options).rows] == ["agrees"] * count
    pasted = sample("audit", "pasted-from-pdf.txt").rows
    assert [row["status"] for row in pasted] == ["agrees", "differs"]
    rows = mpe("audit", SHARED / "heg100-pasted.txt", "--frequency-mhz", 2437).rows
    assert [(row["mode"], row["printed"]) for row in rows if row["status"] == "differs"] == [
        ("802.11g", "2.161"),
        ("802.11g", "0.01168"),
    ]
