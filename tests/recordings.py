"""IQ samples made by arithmetic, and the files that hold them."""

import io
import json
import tarfile

import numpy as np

RATE_HZ, CENTER_HZ = 25e6, 2437e6


def noise(count, width=0.66, seed=1, offset=0.0):
    """Noise of mean power 1 that fills this share of the sample rate, like OFDM. It loops."""
    rng = np.random.default_rng(seed)
    lines = rng.normal(size=count) + 1j * rng.normal(size=count)
    samples = np.fft.ifft(lines * (np.abs(np.fft.fftfreq(count) - offset) < width / 2))
    return (samples / np.sqrt(np.mean(np.abs(samples) ** 2))).astype(np.complex64)


def gate(count, on, off):
    """An amplitude that is 1 for `on` samples and then 0 for `off`, with soft edges."""
    window = np.hanning(9) / 4
    return np.convolve(np.roll(np.resize([1.0] * on + [0.0] * off, count), 20), window, "same")


def true_peak_db(samples, factor=16):
    """The envelope's peak, by padding the spectrum with zeros."""
    lines, half = np.fft.fft(samples.astype(complex)), len(samples) // 2
    padded = np.r_[lines[:half], np.zeros((factor - 1) * len(samples)), lines[half:]]
    return 20 * np.log10(factor * np.abs(np.fft.ifft(padded)).max())


def pairs(samples, dtype="<f4"):
    """Interleaved I and Q. Integers have a full scale of 1, and saturate."""
    values, kind = np.c_[samples.real.ravel(), samples.imag.ravel()], np.dtype(dtype)
    if kind.kind != "f":
        half = 2 ** (8 * kind.itemsize - 1)
        values = np.clip(np.rint(values.astype(float) * half), -half, half - 1) + half * (
            kind.kind == "u"
        )
    return values.astype(kind).tobytes()


def sigmf_meta(datatype="cf32_le", captures=None, annotations=(), **keys):
    def core(values):
        return {f"core:{key}": value for key, value in values.items() if value is not None}

    usual = {"datatype": datatype, "sample_rate": RATE_HZ, "version": "1.2.0"}
    captures = [{"sample_start": 0, "frequency": CENTER_HZ}] if captures is None else captures
    parts = {"captures": list(map(core, captures)), "annotations": list(map(core, annotations))}
    return json.dumps({"global": core(usual | keys), **parts}).encode()


def write_sigmf(path, data, **keys):
    path.with_suffix(".sigmf-data").write_bytes(data if isinstance(data, bytes) else pairs(data))
    path.with_suffix(".sigmf-meta").write_bytes(sigmf_meta(**keys))
    return path.with_suffix(".sigmf-meta")


def write_tar(path, files, mode="w"):
    with tarfile.open(path, mode) as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return path


def write_iq_tar(path, data, count, center_hz=CENTER_HZ, **tags):
    usual = {
        "Name": "FSV",
        "Samples": count,
        "Clock": RATE_HZ,
        "Format": "complex",
        "DataType": "float32",
        "DataFilename": "d.bin",
    }
    body = "".join(
        f"<{tag}>{text}</{tag}>" for tag, text in (usual | tags).items() if text is not None
    )
    body += f'<UserData><A><CenterFrequency unit="Hz">{center_hz}</CenterFrequency></A></UserData>'
    return write_tar(
        path,
        {"d.xml": f"<RS_IQ_TAR_FileFormat>{body}</RS_IQ_TAR_FileFormat>".encode(), "d.bin": data},
    )
