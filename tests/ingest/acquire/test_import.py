import numpy as np
import pytest

from drivers.sim.physics import sweep_mw
from drivers.sim.receiver import Receiver
from drivers.sim.scene import Arrival, Signal
from drivers.sim.waveforms import waveform
from tests.ingest.readers import layouts
from tests.reason_codes import assert_reason
from tests.support import mode, mpe, read_rows, refused, toml


def live_traces(reference):
    """Yield the max hold of each Wi-Fi reading, and for ZigBee a carrier in an 8 MHz filter."""
    for entry in reference.entries():
        sweeps = [sweep for sweep in entry["sweeps"] if sweep["role"] == "rms"]
        if not sweeps:
            hz = 2440e6 + np.linspace(-12e6, 12e6, 601)
            dbm = entry["conclusion"]["reading_dbm"] - 12.04 * ((hz - 2440e6) / 8e6) ** 2
            yield entry["mode"], hz, dbm, 8e6
            continue
        dbm = np.max([sweep["levels_dbm"] for sweep in sweeps], axis=0)
        hz = sweeps[0]["center_hz"] + np.linspace(-0.5, 0.5, len(dbm)) * sweeps[0]["span_hz"]
        yield entry["mode"], hz, dbm, sweeps[0]["rbw_hz"]


def run_import(lab, files, *options):
    for name, text in files.items():
        (lab.folder / name).write_text(text, encoding="utf-8")
    return mpe("import", lab.plan, *files, "--bench", lab.bench, "--out", lab.out, *options)


@pytest.mark.parametrize(
    ("layout", "settings"),
    [
        (layouts.x_series, {}),
        (layouts.x_series, {"offset_db": 20.6}),
        (layouts.x_series, {"gain_db": -20}),
        (layouts.rohde_schwarz, {"offset_db": 20.6}),
        (layouts.tektronix, {}),
    ],
)
def test_saved_traces_give_the_live_results(reference, lab, layout, settings):
    files = {
        f"HEG100_{name.replace(' ', '-').lower()}.csv": layout(*trace, **settings)
        for name, *trace in live_traces(reference)
    }
    outcome = run_import(lab.use_reference(), files)
    assert outcome.code == 0, outcome.err
    assert "SPI ZigBee, 2440 MHz <- HEG100_spi-zigbee.csv" in outcome.err
    for imported, live in zip(lab.modes, reference.modes, strict=True):
        assert (imported["method"], imported["source"]) == (
            live["method"].replace("iq", "band"),
            "import",
        )
        assert float(imported["output_dbm"]) == pytest.approx(float(live["output_dbm"]), abs=0.02)
    assert mpe("replay", lab.out).rows == read_rows(lab.out / "results.csv")


def flat(center_mhz=2437, span_mhz=30):
    """-17 dBm in each 1 MHz filter over 17 MHz: -17 + 10·log(17/1.0645) = -4.967 dBm."""
    hz = (center_mhz + np.linspace(-0.5, 0.5, 601) * span_mhz) * 1e6
    return (
        hz,
        10 * np.log10(0.02 / (1 + np.exp((np.abs(hz / 1e6 - center_mhz) - 8.5) * 5)) + 1e-7),
        1e6,
    )


def test_channels_are_matched_by_frequency_and_a_missing_one_is_invalid(lab):
    lab.write_plan(mode(frequency_mhz=[2412, 2417, 2462]))
    outcome = run_import(
        lab, {"a.csv": layouts.x_series(*flat(2462)), "b.csv": layouts.n9320b(*flat(2412))}
    )
    assert outcome.code == 3
    assert [row["verdict"] for row in lab.results] == ["PASS", "INVALID", "PASS"]
    assert float(lab.results[0]["reading_dbm"]) == pytest.approx(
        10 * np.log10(0.02 * 17 / 1.0645), abs=0.01
    )
    assert_reason(lab.results[0], "imported")
    assert "detector, offset not checked" in lab.results[0]["notes"]


def test_names_patterns_and_ports_choose_among_modes(lab):
    ports = {"ports": ["A", "B"], "correlated": False}
    lab.write_plan(
        mode(name="11n"), mode(name="11n HT20", **ports), mode(name="x", trace_file="TR*7.csv")
    )
    names = ["11n.csv", "11n_2437_ht20_portB.csv", "11n-ht20 port a.csv", "trace007.csv"]
    outcome = run_import(lab, dict.fromkeys(names, layouts.x_series(*flat())))
    assert outcome.code == 0, outcome.err
    assert "port B <- 11n_2437_ht20_portB.csv" in outcome.err


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"t.csv": layouts.x_series(*flat())}, "ambiguous"),
        (
            {"11b 1.csv": layouts.x_series(*flat()), "11b 2.csv": layouts.x_series(*flat())},
            "both fit",
        ),
        ({"11b.csv": layouts.x_series(*flat(5180))}, "holds no channel"),
        ({"11b.csv": layouts.rigol_dsa(*flat())}, "--rbw-hz"),
        ({"11b.csv": layouts.x_series(*flat(), detector="Sample")}, "peak detector"),
        ({"11b.csv": layouts.x_series(*flat(), offset_db=30)}, "offset of 30 dB"),
        (
            {
                "11b.csv": layouts.rohde_schwarz(*flat()).replace(
                    "Mode;AN", "Transducer;ON;\nMode;AN"
                )
            },
            "--offset-db",
        ),
        ({"11b.csv": "frequency_hz,a_dbm,b_dbm\n1,-5,-6\n2,-5,-6\n"}, "--trace"),
    ],
)
def test_doubt_is_an_error_and_writes_nothing(lab, files, words):
    lab.write_plan(mode(name="11b"), mode(name="11g"))
    refused(run_import(lab, files), words)
    assert not lab.out.exists()


@pytest.mark.parametrize(("planned", "options"), [({"rbw_mhz": 1}, []), ({}, ["--rbw-hz", 1e6])])
def test_what_a_file_lacks_comes_from_the_plan_or_a_flag(lab, planned, options):
    lab.write_plan(mode(**planned))
    assert (
        run_import(lab, {"t.csv": layouts.rigol_dsa(*flat())}, "--offset-db", 5, *options).code == 0
    )
    assert float(lab.results[0]["output_dbm"]) == pytest.approx(-4.957 - 5 + 20, abs=0.01)
    assert_reason(lab.results[0], "offset-replaced")


@pytest.mark.parametrize("tables", [{}, {"path": {"loss_db": 20}}])
def test_a_trace_never_takes_the_loss_to_a_sensor(lab, tables):
    own = {} if tables else {"loss_db": 20}
    lab.bench.write_text(toml({"sensor": {"resource": "sim:nrp", "scene": "s"} | own} | tables))
    refused(run_import(lab, {"t.csv": layouts.x_series(*flat())}), "loss to a power sensor")
    assert not lab.out.exists()


def test_a_single_sweep_is_noted(lab):
    text = layouts.x_series(*flat()).replace("Maxhold", "Clearwrite")
    assert run_import(lab, {"t.csv": text}).code == 0
    assert_reason(lab.results[0], "single-sweep")


def test_a_trace_through_another_kind_of_filter_is_invalid(lab):
    text = layouts.x_series(*flat()).replace("Gaussian", "Flattop")
    assert run_import(lab, {"t.csv": text}).code == 3
    assert_reason(lab.results[0], "unusable-trace")


def test_unevenly_spaced_points_keep_their_frequencies(lab):
    hz, dbm, rbw_hz = flat()
    kept = np.r_[0:300, 300:601:2]
    assert run_import(lab, {"t.csv": layouts.x_series(hz[kept], dbm[kept], rbw_hz)}).code == 0
    assert lab.entries()[0]["sweeps"][0]["frequency_hz"] == pytest.approx(hz[kept], abs=0.01)
    assert float(lab.results[0]["reading_dbm"]) == pytest.approx(-4.957, abs=0.01)


def test_an_imported_average_needs_its_duty_cycle(lab):
    lab.write_plan(mode(method="average"))
    files = {"t.csv": layouts.x_series(*flat(), detector="RMS").replace("Maxhold", "Clearwrite")}
    refused(run_import(lab, files), "--test-duty-cycle-pct")
    assert run_import(lab, files, "--test-duty-cycle-pct", 50).code == 0
    assert float(lab.results[0]["reading_dbm"]) == pytest.approx(-4.957 + 3.010, abs=0.01)


@pytest.mark.parametrize(
    ("planned", "span_mhz"),
    [({"method": "peak"}, 30), ({}, 17.5), ({}, 10), ({"bandwidth_mhz": 0.3}, 30)],
)
def test_a_trace_that_cannot_give_the_power_is_invalid(lab, planned, span_mhz):
    lab.write_plan(mode(**planned))
    assert run_import(lab, {"t.csv": layouts.x_series(*flat(span_mhz=span_mhz))}).code == 3
    assert lab.results[0]["output_dbm"] == ""


@pytest.mark.parametrize("gaps", [slice(250, 350), slice(0, None, 2)])
def test_a_trace_with_gaps_is_invalid(lab, gaps):
    hz, dbm, rbw_hz = flat()
    dbm[gaps] = -70
    assert run_import(lab, {"t.csv": layouts.x_series(hz, dbm, rbw_hz)}).code == 3
    assert "gaps" in lab.results[0]["notes"]


def test_a_noisy_trace_in_a_tight_span_is_integrated_as_it_is(lab):
    hz, dbm, rbw_hz = flat(span_mhz=20)
    dbm += np.random.default_rng(1).normal(0, 2, len(dbm))
    assert run_import(lab, {"t.csv": layouts.x_series(hz, dbm, rbw_hz)}).code == 0
    power_mw = (10 ** (dbm / 10)).sum() * (hz[1] - hz[0]) / rbw_hz / 1.0645
    assert float(lab.results[0]["reading_dbm"]) == pytest.approx(10 * np.log10(power_mw), abs=0.001)


def test_an_rbw_in_doubt_gives_no_number(lab):
    lab.write_plan(mode(rbw_mhz=1))
    refused(run_import(lab, {"t.csv": layouts.plain(*flat())}, "--rbw-hz", 1e5), "differ")
    lab.write_plan(mode())
    assert run_import(lab, {"t.csv": layouts.plain(*flat())}, "--rbw-hz", 1).code == 3


@pytest.mark.parametrize(
    ("rbw_mhz", "code", "low_db", "high_db"),
    [
        (0.2, "integrated-narrow-signal", 3, 7),
        (3, "tight-filter", -0.2, 0.2),
        (8, "wide-filter", -0.1, 0.2),
    ],
)
def test_a_saved_trace_of_zigbee_reads_true_or_says_how_it_errs(
    lab, rbw_mhz, code, low_db, high_db
):
    span_hz = max(6e6, 3e6 * rbw_mhz)
    receiver = Receiver(2440e6, span_hz, 601, 1.0645e6 * rbw_mhz, 50e6, 1, "peak", 10, -155)
    arrival = Arrival(Signal("", -5, waveform=waveform("zigbee")), 2440e6, -5)
    dbm = 10 * np.log10(sweep_mw(receiver, [arrival], 0, np.random.default_rng(1)))
    hz = 2440e6 + np.linspace(-0.5, 0.5, 601) * span_hz
    lab.write_plan(mode(frequency_mhz=2440, bandwidth_mhz=2.4))
    assert run_import(lab, {"t.csv": layouts.x_series(hz, dbm, rbw_mhz * 1e6)}).code == 0
    assert low_db < float(lab.results[0]["output_dbm"]) - 15 < high_db
    assert code in lab.results[0]["reasons"]


@pytest.mark.parametrize("rbw_hz", [10e3, 30e3])
def test_a_carrier_between_distant_points_is_not_called_off_channel(lab, rbw_hz):
    lab.write_plan(mode(frequency_mhz=915, bandwidth_mhz=0.0125))
    hz = 915.03e6 + 70e3 * np.arange(-100, 101)
    dbm = np.where(hz == 915.03e6, -10.0, -80.0)
    run_import(lab, {"m.csv": layouts.x_series(hz, dbm, rbw_hz)})
    assert lab.modes[0]["reasons"].startswith("points-too-far-apart")
