"""SigMF and iq-tar files, through `mpe inspect` and `mpe import`."""

import hashlib

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from ingest import InputError
from ingest.readers.recordings import open_recording
from tests.ingest.exhibit.test_exhibit import report
from tests.reason_codes import assert_reason
from tests.recordings import (
    CENTER_HZ,
    RATE_HZ,
    gate,
    noise,
    pairs,
    sigmf_meta,
    true_peak_db,
    write_iq_tar,
    write_sigmf,
    write_tar,
)
from tests.support import ROOT, mode, mpe, refused
from tests.traces import db

SAMPLES = 0.2 * noise(4000)
DATA = pairs(SAMPLES)


def samples_of(path, channel=None):
    return np.concatenate(list(open_recording(path, channel).chunks()))


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    [
        ("cf32_le", "<f4"),
        ("cf64_be", ">f8"),
        ("ci32_le", "<i4"),
        ("ci16_be", ">i2"),
        ("cu16_le", "<u2"),
        ("ci8", "i1"),
        ("cu8", "u1"),
    ],
)
def test_each_type_of_sigmf(tmp_path, datatype, dtype):
    path = write_sigmf(tmp_path / "a", pairs(SAMPLES, dtype), datatype=datatype)
    assert samples_of(path) == pytest.approx(SAMPLES, abs=0.006 if "8" in datatype else 3e-5)
    assert samples_of(path.with_suffix(".sigmf-data")) == pytest.approx(
        sigmf.fromfile(path).read_samples(), abs=1e-6
    )


@pytest.mark.parametrize("packing", ["", "gz", "xz"])
def test_an_archive_is_read_and_never_unpacked(tmp_path, packing):
    files = {
        "../a.sigmf-data": DATA,
        "../a.sigmf-meta": sigmf_meta(sha512=hashlib.sha512(DATA).hexdigest()),
    }
    path = write_tar(tmp_path / f"a.sigmf.{packing}".strip("."), files, f"w:{packing}")
    assert (samples_of(path) == SAMPLES).all()
    assert list(tmp_path.iterdir()) == [path]


def test_headers_and_a_trailer_are_left_out(tmp_path):
    data = b"\xff" * 5 + DATA[:8000] + b"\xff" * 3 + DATA[8000:] + b"\xff" * 7
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 1000, "header_bytes": 3}]
    path = write_sigmf(
        tmp_path / "a",
        b"",
        captures=captures,
        trailing_bytes=7,
        dataset="b.dat",
        sha512=hashlib.sha512(data).hexdigest(),
    )
    (tmp_path / "b.dat").write_bytes(data)
    assert (samples_of(path) == SAMPLES).all()


def test_one_of_several_channels_must_be_chosen(tmp_path):
    data = pairs(np.c_[0 * SAMPLES, SAMPLES])
    for path in (
        write_sigmf(tmp_path / "a", data, num_channels=2),
        write_iq_tar(tmp_path / "a.iq.tar", data, 4000, NumberOfChannels=2),
    ):
        assert (samples_of(path, "2") == SAMPLES).all()
        for options in ([], ["--trace", "3"], ["--trace", "0"]):
            refused(mpe("inspect", path, *options), "has 2 channels", "--trace")


@pytest.mark.parametrize(
    ("data", "tags"),
    [
        (DATA, {}),
        (pairs(SAMPLES / 3, "<f8"), {"DataType": "float64", "ScalingFactor": 3}),
        (pairs(SAMPLES, "<i2"), {"DataType": "int16", "ScalingFactor": 2**-15}),
        (pairs(np.abs(SAMPLES) + 1j * np.angle(SAMPLES)), {"Format": "polar"}),
        (
            pairs(np.abs(SAMPLES) / 2 + 1j * np.angle(SAMPLES)),
            {"Format": "polar", "ScalingFactor": 2},
        ),
    ],
)
def test_an_iq_tar_is_in_rms_volts(tmp_path, data, tags):
    path = write_iq_tar(tmp_path / "a.iq.tar", data, 4000, **tags)
    assert samples_of(path) == pytest.approx(SAMPLES, abs=3e-5)
    facts = mpe("inspect", path, "--json").json
    assert (facts["samples"], facts["rate_hz"], facts["center_hz"]) == (4000, RATE_HZ, CENTER_HZ)
    volts = 0.2, np.abs(SAMPLES).max()
    assert [facts["mean_dbm"], facts["peak_dbm"]] == pytest.approx(
        db(np.square(volts) / 0.05), abs=0.002
    )


def test_sigmf_has_no_level_until_it_is_given(tmp_path):
    path = write_sigmf(tmp_path / "a", SAMPLES)
    facts = mpe("inspect", path, "--json").json
    assert (facts["mean_dbm"], facts["peak_dbm"], facts["mean_dbfs"]) == (None, None, -13.979)
    assert mpe("inspect", path, "--json", "--full-scale-dbm", -10).json["mean_dbm"] == -23.979
    assert "dBFS" in mpe("inspect", path).out
    refused(mpe("inspect", path, "--full-scale-dbm", "nan"), "--full-scale-dbm")
    refused(mpe("inspect", path, "--rbw-hz", 1), "is an IQ recording")
    refused(mpe("inspect", ROOT / "config/cable.csv", "--full-scale-dbm", 0), "no IQ recording")


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        (DATA[:-3], {}, "cut short"),
        (DATA[:-8], {"annotations": [{"sample_start": 3000, "sample_count": 1000}]}, "cut short"),
        (DATA[:-8], {"sha512": hashlib.sha512(DATA).hexdigest()}, "checksum"),
        (DATA[:80], {}, "only 10 samples"),
        (DATA, {"datatype": "rf32_le"}, "complex"),
        (DATA, {"datatype": "cf32"}, "byte order"),
        (DATA, {"datatype": "cf32_be"}, "data type"),
        (pairs(SAMPLES * np.r_[np.nan, np.ones(3999)]), {}, "no numbers"),
        (DATA, {"sample_rate": None}, "core:sample_rate"),
        (DATA, {"sample_rate": 0}, "sample rate is 0"),
        (DATA, {"dataset": "../a.sigmf-data"}, "same folder"),
        (DATA, {"dataset": "b.dat"}, "no such file"),
        (DATA, {"captures": [{"frequency": -1e9}]}, "its frequency"),
        (
            DATA,
            {"captures": [{"frequency": 1e9}, {"sample_start": 9, "frequency": 2e9}]},
            "2 frequencies",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_sigmf_file(tmp_path, data, keys, words):
    refused(mpe("inspect", write_sigmf(tmp_path / "a", data, **keys)), str(tmp_path), words)


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"Samples": 4001}, "cut short"),
        ({"Samples": 3999}, "damaged"),
        ({"Samples": None}, "lacks Samples"),
        ({"Clock": "fast"}, "Clock"),
        ({"ScalingFactor": 0}, "ScalingFactor"),
        ({"Format": "real"}, "complex"),
        ({"DataType": "int12"}, "int12"),
        ({"DataFilename": "e.bin"}, "lacks its samples"),
        ({"Name": "<"}, "is damaged"),
    ],
)
def test_a_bad_iq_tar(tmp_path, tags, words):
    refused(
        mpe("inspect", write_iq_tar(tmp_path / "a.iq.tar", DATA, 4000, **tags)), "a.iq.tar", words
    )


@given(place=st.floats(0, 1), byte=st.binary(max_size=1), kind=st.sampled_from(["sigmf", "iq.tar"]))
def test_a_garbled_archive_gives_samples_or_our_error(tmp_path, place, byte, kind):
    path = write_iq_tar(tmp_path / f"a.{kind}", DATA[:800], 100)
    if kind == "sigmf":
        write_tar(path, {"a.sigmf-meta": sigmf_meta(), "a.sigmf-data": DATA[:800]})
    data, at = path.read_bytes(), int(place * 2400)
    path.write_bytes(data[:at] + (byte and byte + data[at + 1 :]))
    try:
        assert len(samples_of(path)) >= 50
    except InputError as error:
        assert str(path) in str(error)


def imported(lab, *options):
    return mpe("import", lab.plan, *options, "--bench", lab.bench, "--out", lab.out)


BURSTS = 0.1 * noise(40_000) * gate(40_000, 2000, 6000) + 1e-4 * noise(40_000, 1, 2)


def test_the_modes_method_chooses_the_peak_or_the_mean_while_on(lab):
    lab.write_plan(mode(name="top"), mode(name="mean", method="average"))
    files = [write_sigmf(lab.folder / name, BURSTS) for name in ("top", "mean")]
    refused(imported(lab, *files), "top.sigmf-meta", "--full-scale-dbm")
    assert imported(lab, *files, "--full-scale-dbm", 7).code == 0
    top, mean = lab.modes
    assert (top["method"], mean["method"], top["source"]) == ("iq-peak", "average", "import")
    on_dbfs = db(np.mean(np.abs(BURSTS[gate(40_000, 2000, 6000) > 0.99]) ** 2))
    assert [float(row["output_dbm"]) - 27 for row in (top, mean)] == pytest.approx(
        [true_peak_db(BURSTS), on_dbfs], abs=0.03
    )
    assert float(mean["measured_duty_pct"]) == pytest.approx(25, abs=0.3)
    assert "a full scale of 7 dBm" in top["notes"]
    lab.write_plan(mode(name="top", method="average"), mode(name="mean", method="sensor-peak"))
    again = mpe("replay", lab.out, "--plan", lab.plan).rows
    assert (again[0]["output_dbm"], again[1]["verdict"]) == (mean["output_dbm"], "INVALID")
    text = report(lab.folder, lab.out, "html")[1]
    assert ("from a recording of IQ samples" in text, "RMS detector" in text) == (True, False)
    assert f"(path loss) = output power {float(top['output_dbm']):.2f} dBm" in text


@pytest.mark.parametrize(
    ("data", "keys", "planned", "code"),
    [
        (pairs(4 * BURSTS / 0.9, "<i2"), {"datatype": "ci16_le"}, {}, "iq-clipped"),
        (BURSTS, {}, {"bandwidth_mhz": 40}, "iq-overfilled"),
        (BURSTS, {}, {"bandwidth_mhz": 2, "frequency_mhz": 2442}, "off-channel"),
        (0 * BURSTS, {}, {}, "iq-overfilled"),
        (
            np.resize(np.r_[np.hanning(70), np.zeros(5000)], 40_000) + 0j,
            {},
            {"bandwidth_mhz": 1, "method": "average"},
            "bursts-unresolved",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_recording_that_cannot_give_the_power_is_invalid(lab, data, keys, planned, code):
    lab.write_plan(mode(**planned))
    assert (
        imported(lab, write_sigmf(lab.folder / "m", data, **keys), "--full-scale-dbm", 0).code == 3
    )
    assert_reason(lab.results[0], code)


def test_a_recording_of_another_band_or_scale_is_refused(lab):
    volts = write_iq_tar(lab.folder / "m.iq.tar", DATA, 4000, center_hz=915e6)
    refused(imported(lab, volts), "m.iq.tar", "holds no channel")
    refused(
        imported(lab, volts, write_sigmf(lab.folder / "m", DATA), "--full-scale-dbm", 0),
        "is in volts",
    )
    refused(
        imported(lab, ROOT / "config/traces/SPI-ZigBee.csv", "--full-scale-dbm", 0), "Leave it out"
    )


def test_an_iq_tar_that_was_scaled_to_1_volt_needs_review(lab):
    path = write_iq_tar(
        lab.folder / "m.iq.tar", pairs(SAMPLES / np.abs(SAMPLES).max()), 4000, center_hz=0
    )
    imported(lab, path, "--offset-db", 15)
    assert_reason(lab.results[0], "unit-scale", "offset-replaced")
    assert (lab.results[0]["verdict"], "frequency not checked" in lab.results[0]["notes"]) == (
        "REVIEW",
        True,
    )
    assert 13.01 - 15 + 20 <= float(lab.results[0]["output_dbm"]) < 19


TIME = np.arange(40_000)
FSK = 0.3 * np.exp(1j * (8 * np.sin(TIME / 80) + TIME / 77)) + 1e-4 * noise(40_000, 1, 2)
BLIP = np.exp(0.7j * TIME) * np.exp(-(((TIME - 999) / 5) ** 2))


@pytest.mark.parametrize(
    ("samples", "planned", "code"),
    [
        (FSK, {}, ""),
        (FSK + 0.04, {}, ""),
        (FSK + 0.07, {}, "dc-offset"),
        (0.01 + 1e-4 * noise(40_000, 1), {}, "dc-offset"),
        (FSK * gate(40_000, 400, 3600) + 0.1, {"method": "average"}, "dc-offset"),
        (0.3 * gate(40_000, 2000, 2000) + 1e-4 * noise(40_000, 1), {"method": "average"}, ""),
        (FSK + BLIP, {}, "stray-peak"),
        (FSK + BLIP, {"method": "average"}, ""),
        (FSK + 3 * (TIME == 9), {}, "stray-peak"),
        (FSK + 0.012 * noise(40_000, 1, 3), {}, ""),
        (FSK + 0.04 * noise(40_000, 1, 3), {}, "noise"),
        (0.1 * noise(40_000, 0.2), {"bandwidth_mhz": 12}, ""),
        (0.1 * noise(40_000, 0.2), {"bandwidth_mhz": 13}, "too-narrow"),
        (0.1 * noise(1800), {"bandwidth_mhz": 17}, ""),
        (0.1 * noise(1300), {"bandwidth_mhz": 17}, "few-crests"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_puts_a_recording_in_doubt(lab, samples, planned, code):
    lab.write_plan(mode(**{"bandwidth_mhz": 1} | planned))
    imported(lab, write_sigmf(lab.folder / "m", samples), "--full-scale-dbm", 0)
    row = lab.results[0]
    assert row["verdict"] == ("REVIEW" if code else "PASS"), row["notes"]
    assert_reason(row, code or "imported")
