"""An instrument that lacks any one command gives the right power, or a message that names it."""

import contextlib
import random
import shutil

import pytest

from drivers import dialects
from drivers.sim.parser import ScpiError, split_message
from tests.support import STRICT, mode, signal, watch

SAMPLE = 3  # commands of each dialect, unless MPE_TEST_ALL is set


def headers_sent(lab, simulator):
    messages = watch(simulator)
    assert lab.capture().code == 0
    shutil.rmtree(lab.out)
    units = (unit for message in messages if message != "@LOC" for unit in split_message(message))
    return sorted({unit.header for unit in units})


def check_without_each(lab, start, instrument, right_dbm, within_db):
    headers = headers_sent(lab, start())
    assert len(headers) > 10
    for header in headers if STRICT else random.Random(1).sample(headers, SAMPLE):
        simulator = start()
        with contextlib.suppress(ScpiError):  # it may lack that one already
            getattr(simulator, instrument).remove(header)
        outcome = lab.capture()
        rows = lab.modes if lab.record.exists() else []
        measured = {row["mode"]: float(row["output_dbm"]) for row in rows if row["output_dbm"]}
        assert measured == pytest.approx({m: right_dbm[m] for m in measured}, abs=within_db), header
        if len(measured) < len(right_dbm):
            said = outcome.err + "".join(row["notes"] for row in rows)
            assert header.lstrip(":") in said.upper(), said
        simulator.close()
        shutil.rmtree(lab.out, ignore_errors=True)


@pytest.mark.parametrize("model", dialects.names_of("analyzer"))
def test_an_analyzer_without_each_command(lab, serve, model):
    lab.write_plan(mode(), mode(name="mean", method="average"))
    lab.write_scene(signal(), signal(mode="mean", crest_db=5))
    right_dbm = {"m": 15, "mean": 10}
    check_without_each(lab, lambda: serve(model, timeout_s=0.1), "analyzer", right_dbm, 0.15)


@pytest.mark.parametrize("model", dialects.names_of("sensor"))
def test_a_sensor_without_each_command(lab, serve, model):
    lab.write_plan(mode(method="sensor-peak"), mode(name="mean", method="sensor-average"))
    lab.write_scene(signal(), signal(mode="mean", crest_db=5))
    right_dbm = {"m": 15, "mean": 10}
    check_without_each(lab, lambda: serve(model, timeout_s=0.1), "sensor", right_dbm, 0.15)
