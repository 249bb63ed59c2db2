import pytest

from drivers.errors import LinkError, SettingError
from drivers.generator import Generator
from tests.drivers.scripted import DROP, FakeLink, Instrument, in_turn


def test_the_messages_of_one_carrier(clock):
    instrument = Instrument()
    link = FakeLink(instrument, clock)
    with Generator(link) as generator:
        generator.emit(2437000001, -10.004)
    assert generator.identity == instrument.identity
    assert link.events == [
        *("open", "*IDN?", "*RST", "*OPC?"),
        *(":FREQ 2437000001", ":FREQ?", ":POW -10.00dBm", ":POW?", ":OUTP ON", ":OUTP?", "*OPC?"),
        *(":OUTP OFF", ":OUTP?", "close"),
    ]


@pytest.mark.parametrize("link_is_lost", [False, True])
def test_the_output_is_switched_off_after_ctrl_c(clock, link_is_lost):
    instrument = Instrument()
    link = FakeLink(instrument, clock)
    with pytest.raises(KeyboardInterrupt), Generator(link) as generator:
        generator.emit(1e9, 0)
        link.is_open = not link_is_lost
        raise KeyboardInterrupt
    assert (instrument.state[":OUTP"], link.is_open) == ("OFF", False)


def test_switching_off_is_tried_again_on_a_new_connection(clock):
    link = FakeLink(Instrument({":OUTP?": in_turn(DROP, "0")}), clock)
    with Generator(link):
        link.clear()
    assert link.events == [":OUTP OFF", ":OUTP?", "close", "open", ":OUTP OFF", ":OUTP?", "close"]


@pytest.mark.parametrize(
    ("reply", "error"), [("1", SettingError), ("ON", SettingError), (DROP, LinkError)]
)
def test_an_output_that_may_still_be_on_is_an_error(clock, reply, error):
    link = FakeLink(Instrument({":OUTP?": reply}), clock)
    with pytest.raises(error), Generator(link):
        pass
    assert not link.is_open


@pytest.mark.parametrize(
    ("query", "good", "bad"),
    [
        (":FREQ?", "100000001", "100000001.5"),
        (":FREQ?", "99999999", "99999998.5"),
        (":POW?", "-10.01", "-10.02"),
        (":POW?", "-9.99 dBm", "high"),
        (":OUTP?", "1", "0"),
        (":OUTP?", "on", "OFF"),
    ],
)
def test_each_setting_must_read_back(clock, query, good, bad):
    link = FakeLink(Instrument({query: in_turn(good, bad, "0")}), clock)
    with Generator(link) as generator:
        generator.emit(100e6, -10)
        with pytest.raises(SettingError, match=f"{query[:-1]} reads '{bad}'"):
            generator.emit(100e6, -10)
        assert link.sent[-1] == query
