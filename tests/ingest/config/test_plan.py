import pytest

from ingest import InputError
from ingest.config.bench_file import load_bench
from ingest.config.plan_file import load_plan
from ingest.model.stored import as_json
from tests.support import ROOT, mode, refused


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"cable_loss_db": -1.5},
            'mode "m": cable_loss_db is -1.5. Enter a loss as a positive number',
        ),
        ({"cable_los_db": 1}, "Did you mean cable_loss_db?"),
        ({"gain_dbi": None, "gain": 2}, "Did you mean gain_dbi?"),
        ({"gain_dbi": None}, "gain_dbi is missing"),
        ({"gain_dbd": 0}, "has both"),
        ({"gain_dbi": "2 dBi"}, "no quotes and no unit"),
        ({"gain_dbi": True}, "Enter a number"),
        ({"cable_loss_db": "1.5"}, "no quotes"),
        ({"cable_loss_db": "absent.csv"}, "absent.csv: there is no such file"),
        ({"bandwidth_mhz": None}, "bandwidth_mhz is missing"),
        ({"bandwidth_mhz": 17e6}, "in MHz"),
        ({"frequency_mhz": 2437e6}, "in MHz"),
        ({"frequency_mhz": []}, "at least one"),
        ({"frequency_mhz": [2437, 2437]}, "listed twice"),
        ({"band_mhz": [2440, 2480]}, "around all"),
        ({"duty_cycle_pct": 0}, "above 0"),
        ({"tune_up_db": -1}, "upward"),
        ({"method": "marker"}, "band-peak"),
        ({"ports": ["A", "B"]}, "correlated is missing"),
        ({"gain_dbi": [1, 2]}, "one for each"),
    ],
)
def test_a_wrong_mode(lab, changes, words):
    lab.write_plan(mode(**changes))
    refused(lab.capture(), "plan.toml", words)
    assert not lab.out.exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[analyzer]\nresource = "x"', "loss_db is missing"),
        ("[path]\nloss_db = -20", "positive number"),
        ("[path]\nloss_db = nan", "positive number"),
        ("[path]\nloss_db = 20,5", "decimal point"),
        ("[path]\nloss_db = 20 dB", "the unit is in the key"),
        ('[path]\nloss_db = "C:\\lab\\cable.csv"', "single quotes"),
        ("[path]\nloss_db = “cable.csv”", "straight quotes"),
        ("[path]\nloss_db = 0", "resource is missing"),
        ('path.loss_db = 0\nanalyzer.resource = "sim:hp"', "keysight-x"),
        ('path.loss_db = 0\ndut = {control = "command", on = "radio on", off = ["x"]}', "No shell"),
        (
            'path.loss_db = 0\ndut = {control = "command", on = ["x", "{mhz}"], off = ["x"]}',
            "{mhz}",
        ),
        ('path.loss_db = 0\ndut = {control = "command", on = ["x"]}', "off is missing"),
        ("path.loss_db = {frequency_mhz = [1, 2000], loss_db = [1, 2]}", "never extrapolated"),
        ("path.loss_db = 0\n[[uncertainty]]\nbound_db = 1", "distribution is missing"),
    ],
)
def test_a_wrong_bench(lab, text, words):
    lab.bench.write_text(text, encoding="utf-8")
    refused(
        lab.capture("--dry-run") if "resource is" not in words else run_unattended(lab),
        "bench.toml",
        words,
    )


def test_all_faults_are_listed_at_once(lab):
    modes = (
        mode(cable_loss_db=-1, gain_dbi=None, gian_dbi=2),
        mode(name="b", frequency_mhz=[915, 5800]),
    )
    lab.write_plan(*modes, defaults={"tune_up_db": "one"}, exposure={"tier": "public"})
    lab.plan.write_text(
        lab.plan.read_text().replace("bandwidth_mhz = 17", "bandwidth_mhz = nan", 1)
    )
    lab.write_bench(loss_db=[-20, {"frequency_mhz": [2000, 3000], "loss_db": [1, 2]}])
    refused(
        lab.capture(),
        *("8 faults", "cable_loss_db is -1", "gian_dbi", "bandwidth_mhz is nan", "tier is"),
        *("[defaults]: tune_up_db", "loss_db is -20", "at 915 MHz", "at 5800 MHz"),
    )


def run_unattended(lab):
    lab.bench.write_text(lab.bench.read_text() + '\n[dut]\ncontrol = "none"')
    return lab.capture()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_saved_by_notepad(lab, encoding):
    lab.write_plan(mode(name="Café"))
    clean = as_json(load_plan(lab.plan))
    lab.plan.write_text(lab.plan.read_text("utf-8"), encoding, newline="\r\n")
    assert as_json(load_plan(lab.plan)) == clean


def test_a_modes_gain_replaces_the_default_in_any_unit(lab):
    modes = mode(gain_dbi=None, gain_linear=10), mode(name="b", gain_dbi=None)
    lab.write_plan(*modes, defaults={"gain_dbd": 1})
    assert [each.gains_dbi for each in load_plan(lab.plan).modes] == [(10,), (3.15,)]


def test_a_combination_must_name_radios(lab):
    lab.write_plan(mode(radio="wlan"), exposure={"simultaneous": [["wlan", "bt"]]})
    with pytest.raises(InputError, match='names "bt"'):
        load_plan(lab.plan)


def test_the_real_bench_example_is_valid_and_reaches_nothing():
    bench = load_bench(ROOT / "config" / "real-bench.toml")
    assert ".invalid::" in bench.analyzer.resource
    assert bench.uncertainty_db == pytest.approx(2 * (0.25 / 3 + 0.01 + 0.02) ** 0.5)
