"""What the plan, the bench, the readings and the record work out for themselves."""

import datetime
import math
from dataclasses import FrozenInstanceError, fields, replace

import numpy as np
import pytest
from pytest import approx

from drivers.channel import Channel
from ingest.errors import Faults, InputError
from ingest.model.loss import Loss
from ingest.model.reading import Acquisition, Conclusion
from ingest.model.record import Salvage, SavedResults
from ingest.model.stored import utc_now
from ingest.readers.losses.table import LossTable
from tests.builders import (
    ANALYZER,
    SENSOR,
    TIME,
    a_bench,
    a_plan,
    a_reading,
    a_record,
    a_run,
    a_sweep,
    bench_of,
)
from tests.support import mode

PATH = {"path": {"loss_db": 30}}


def table(points):
    return LossTable("t", "", *np.array(list(points.items()), float).T)


def test_losses_in_series_add():
    loss = Loss((2.0, table({100: 1, 200: 3, 300.5: 0}), table({0: 0, 1000: 10})))
    assert (Loss().at(5), loss.at(150)) == (0, approx(2 + 2 + 1.5))
    assert loss.middles_mhz == [200.2, 500]


@pytest.mark.parametrize(
    ("band_mhz", "least_db"),
    [((200, 400), 2), ((200, 250), 4), ((350, 400), 5), ((200, 200), 6), ((100, 400), 1)],
)
def test_the_least_loss_is_at_an_edge_or_a_point_inside_the_band(band_mhz, least_db):
    loss = Loss((1.0, table({100: 0, 200: 5, 300: 1, 400: 7, 500: 0})))
    assert loss.least(*band_mhz) == least_db


def test_a_plans_channels_come_by_mode_then_frequency_then_port():
    ports = mode(frequency_mhz=[920, 910], ports=["B", "A"], correlated=False, band_mhz=[902, 928])
    plan = a_plan(ports, mode(name="a"))
    assert list(plan.channels) == [
        *(("m", mhz, port) for mhz in (920, 910) for port in "BA"),
        ("a", 2437, ""),
    ]
    assert [m.range_mhz(915) for m in plan.modes] == [(902, 928), (915, 915)]


def test_only_modes_with_an_example_gain_are_named():
    plan = a_plan(mode(name="real"), mode(gain_dbi=None, example_gain_dbi=2))
    with pytest.raises(InputError, match='missing for "m"\\.'):
        plan.check_gains_are_given()


def test_each_instrument_has_its_own_path():
    benches = [
        bench_of(analyzer=ANALYZER, sensor=SENSOR | {"loss_db": 21}, **PATH),
        bench_of(analyzer=ANALYZER, sensor=SENSOR | {"loss_db": 30}, **PATH),
        bench_of(analyzer=ANALYZER, **PATH),
        bench_of(sensor=SENSOR, **PATH),
        bench_of(**PATH),
    ]
    both = ["analyzer", "sensor"]
    assert [list(b.instruments) for b in benches] == [both, both, ["analyzer"], ["sensor"], []]
    assert [[b.gives_path_to(k) and b.path_to(k).at(1) for k in both] for b in benches] == [
        [30, 21],
        [30, 30],
        [30, False],
        [False, 30],
        [30, False],
    ]


def test_which_instruments_are_simulated():
    real = bench_of(analyzer=ANALYZER, sensor=SENSOR | {"loss_db": 21}, **PATH)
    mixed = replace(real, sensor=replace(real.sensor, resource="sim:nrp"))
    simulated = replace(mixed, analyzer=replace(real.analyzer, resource="sim:x"))
    benches = (real, mixed, simulated, bench_of(**PATH))
    assert [b.is_simulated for b in benches] == [False, True, True, False]
    assert [b.is_all_simulated for b in benches] == [False, False, True, False]
    assert (mixed.sensor.simulated_model, mixed.analyzer.simulated_model) == ("nrp", "")


def test_the_backend_and_the_dialect():
    assert bench_of(sensor=SENSOR | {"backend": "@ivi"}, **PATH).backend == "@ivi"
    assert bench_of(analyzer={"backend": "@own"}, **PATH).backend == "@own"
    setup = replace(a_bench().sensor, dialect="own.toml")
    assert setup.named_dialect == "own.toml"
    assert replace(setup, dialect_text='name = "x"').named_dialect == {"name": "x"}


def test_the_budget_is_a_root_sum_of_squares():
    terms = [(0.6, "rectangular"), (0.4, "u-shaped")]
    bench = a_bench(uncertainty=[{"bound_db": db, "distribution": d} for db, d in terms])
    assert bench.uncertainty_db == approx(2 * math.sqrt(0.36 / 3 + 0.16 / 2))
    assert a_bench().uncertainty_db is None


def test_a_calibration_is_overdue_from_the_day_after():
    bench = a_bench(equipment=[{"name": "pad", "calibration_due": "2020-01-15"}, {"name": "lead"}])
    assert [len(bench.overdue(datetime.date(2020, 1, day))) for day in (14, 15, 16)] == [0, 0, 1]


def test_each_path_that_misses_a_channel_is_one_fault():
    short = {"loss_db": {"frequency_mhz": [100, 2000], "loss_db": [1, 2]}}

    def faults_of(**tables):
        faults = Faults()
        bench_of(**tables).check_covers(a_plan(), faults)
        with pytest.raises(InputError) as error:
            faults.check()
        return [name for name in ("[path]", "[sensor]") if name in str(error.value)]

    assert faults_of(analyzer=ANALYZER, path=short) == ["[path]"]
    assert faults_of(analyzer=ANALYZER, sensor=SENSOR | short, **PATH) == ["[sensor]"]
    assert faults_of(sensor=SENSOR, path=short) == ["[path]"]


def test_only_a_filter_wider_than_the_accurate_one_has_a_tolerance():
    run = a_run(accurate_rbw_hz=3e6, wide_rbw_tolerance_db=0.6)
    tolerances_db = [run.filter_tolerance_db(hz) for hz in (1e6, 3e6, 3.0029e6, 3.0031e6, 8e6)]
    assert tolerances_db == [0, 0, 0, 0.6, 0.6]
    assert a_run(wide_rbw_tolerance_db=0.6).filter_tolerance_db(8e6) == 0
    assert a_run(accurate_rbw_hz=3e6).filter_tolerance_db(8e6) == 0


def test_a_runs_instruments_and_whether_they_are_real():
    assert a_run().instruments == ["Maker,Sensor,1,1"]
    assert a_run(analyzer="A").instruments == ["A", "Maker,Sensor,1,1"]
    assert a_run(analyzer="A", sensor=None).instruments == ["A"]
    runs = [a_run(source=source) for source in ("live", "import", "simulated")]
    assert [run.simulated for run in runs] == [False, False, True]
    assert a_run(source="import", analyzer="x,Simulated,1").simulated


def test_peaks_and_axes():
    assert Acquisition("mean", 1, 1, np.array([-1.0, 100, 10])).peak_dbm == approx(20)
    assert (a_sweep().peak_dbm, a_sweep().axis_hz.tolist()) == (-3, [90, 100, 110])
    assert a_sweep(frequency_hz=np.array([90.0, 91, 110])).axis_hz.tolist() == [90, 91, 110]


def test_a_record_knows_its_last_bench_and_its_newest_readings():
    record = a_record(a_plan(mode(), mode(name="n")))
    record.runs += [a_run(), a_run()]
    record.readings.append(a_reading(record.runs[2]))
    assert record.bench is record.runs[2].bench
    assert replace(record, runs=[]).bench is record.first_bench
    assert record.newest() == {
        Channel("m", 2437): record.readings[2],
        Channel("n", 2437): record.readings[1],
    }


@pytest.mark.parametrize(
    ("counts", "saved"), [([], False), ([0], False), ([1], True), ([0, 0, 1], True)]
)
def test_a_record_is_saved_once_its_last_results_hold_every_reading(counts, saved):
    record = replace(a_record(), saved_results=[SavedResults(b"", count) for count in counts])
    assert record.is_saved is saved


def test_the_time_is_utc_to_the_millisecond():
    now = utc_now()
    assert len(now) == len(TIME)
    age = datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(now)
    assert 0 <= age.total_seconds() < 60


def test_evidence_cannot_be_changed_in_place():
    """Plans and benches are shared between records, and cached in their stored form."""
    budget = [{"bound_db": 1, "distribution": "normal-k2"}]
    bench = a_bench(equipment=[{"name": "pad"}], uncertainty=budget, qualification={"result": "x"})
    plan, run = a_plan(), a_run(bench)
    for model in (
        *(plan, plan.exposure, plan.modes[0], bench, bench.analyzer, bench.sensor, bench.path),
        *(bench.path.loss, bench.radio, *bench.equipment, *bench.uncertainty, bench.qualification),
        *(run, run.sensor, a_reading(run), a_reading(run).acquisitions[0], a_sweep()),
        *(Conclusion(1, "", None, ()), SavedResults(b"", 0)),
        Salvage(time=TIME, software="", damaged_sha256="", lines_kept=1, lines_lost=1),
    ):
        with pytest.raises(FrozenInstanceError):
            setattr(model, fields(model)[-1].name, None)


def test_readings_that_look_alike_are_not_the_same_reading():
    run = a_run()
    for model in (
        run,
        a_reading(run),
        a_sweep(),
        a_reading(run).acquisitions[0],
        a_plan().modes[0],
    ):
        assert len({model, replace(model)}) == 2
