"""Clients that we did not write work against the simulator."""

import numpy as np
import pytest

from drivers.sim.bench import SimulatedBench
from drivers.sim.scene import Scene, Signal
from tests.support import optional

CARRIER = Scene((Signal("cw", -12.0, frequency_hz=2441e6),), time_scale=1)
VISA = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def test_pymeasure_fsl():
    driver = optional("pymeasure.instruments.rohdeschwarz").FSL
    with SimulatedBench("rohde-schwarz", CARRIER) as bench:
        fsl = driver(bench.address, **VISA)
        fsl.freq_center, fsl.freq_span, fsl.res_bandwidth = 2440e6, 10e6, 300e3
        fsl.continuous_sweep_enabled = False
        fsl.single_sweep()
        frequency_hz, levels_dbm = fsl.read_trace()
        marker = fsl.create_marker()
        marker.to_peak()
        assert marker.y == pytest.approx(-12, abs=0.1)
        assert fsl.check_errors() == []
        fsl.adapter.close()
    assert levels_dbm.max() == pytest.approx(-12, abs=0.1)
    assert frequency_hz[levels_dbm.argmax()] == pytest.approx(2441e6, abs=30e3)


def test_pymeasure_e4408b():
    driver = optional("pymeasure.instruments.agilent").AgilentE4408B
    with SimulatedBench("agilent-esa", CARRIER) as bench:
        esa = driver(bench.address, **VISA)
        esa.start_frequency, esa.stop_frequency, esa.frequency_points = 2435e6, 2445e6, 1001
        assert esa.ask(":INIT:CONT OFF;:INIT:IMM;*OPC?") == "1"
        levels_dbm, frequency_hz = esa.trace(), esa.frequencies
        esa.adapter.close()
    assert levels_dbm.max() == pytest.approx(-12, abs=0.1)
    assert frequency_hz[levels_dbm.argmax()] == pytest.approx(2441e6, abs=30e3)


def test_rsinstrument_in_socket_mode():
    driver = optional("RsInstrument").RsInstrument
    with SimulatedBench("rohde-schwarz", CARRIER) as bench:
        fsv = driver(bench.address, reset=True, options="SelectVisa=socket")
        for command in ("INIT:CONT OFF", "FREQ:CENT 2.44 GHz", "FREQ:SPAN 10 MHz", "BAND 300 kHz"):
            fsv.write_str(command)
        fsv.write_str_with_opc("INIT")
        levels_dbm = fsv.query_bin_or_ascii_float_list("FORM REAL,32;:TRAC? TRACE1")
        fsv.write_str_with_opc("CALC1:MARK1:MAX")
        peak_hz = fsv.query_float("CALC1:MARK1:X?")
        fsv.close()
    assert max(levels_dbm) == pytest.approx(-12, abs=0.1)
    assert peak_hz == pytest.approx(2441e6, abs=30e3)


def test_rsinstrument_reads_a_sensor():
    driver = optional("RsInstrument").RsInstrument
    with SimulatedBench("nrp", CARRIER) as bench:
        nrp = driver(bench.address, reset=True, options="SelectVisa=socket")
        for command in ("INIT:CONT OFF", 'SENS:FUNC "POW:AVG"', "SENS:FREQ 2.441e9"):
            nrp.write_str(command)
        nrp.write_str("SENS:POW:AVG:APER 5e-3")
        nrp.write_str("INIT:IMM")
        assert not nrp.query_int("STAT:OPER:COND?") & 16
        power_w = nrp.query_float("FETCH?")
        nrp.close()
    assert power_w == pytest.approx(63.1e-6, rel=0.01)  # -12 dBm


def test_rsinstrument_reads_iq_samples_in_each_order():
    driver = optional("RsInstrument").RsInstrument
    with SimulatedBench("rohde-schwarz", CARRIER) as bench:
        fsv = driver(bench.address, reset=True, options="SelectVisa=socket")
        for command in (
            "INST:CRE IQ,'IQ'",
            "INIT:CONT OFF",
            "FREQ:CENT 2.44 GHz",
            "TRAC:IQ:SRAT 32 MHz",
            "TRAC:IQ:RLEN 3200",
            "FORM REAL,32",
        ):
            fsv.write_str(command)
        fsv.write_str_with_opc("INIT")
        i, q = np.reshape(fsv.query_bin_or_ascii_float_list("TRAC:IQ:DATA:MEM?"), (2, -1))
        fsv.write_str("TRAC:IQ:DATA:FORM IQP")
        pairs = fsv.query_bin_or_ascii_float_list("TRAC:IQ:DATA:MEM? 100,2")
        fsv.close()
    assert pairs == [i[100], q[100], i[101], q[101]]
    assert np.mean(i**2 + q**2) / 50 == pytest.approx(63.1e-6, rel=0.01)  # RMS volts, and -12 dBm
    assert np.abs(np.fft.fft(i + 1j * q)).argmax() == 100  # 1 MHz above the centre
