"""The error, time and sweeps of a reading, by radio and procedure, as rows of the manual."""

import statistics

from tests.support import Lab, mode, radio

SEEDS = range(3)
# What it is, its signal, and the bandwidth in the plan.
RADIOS = [
    ("Carrier", radio("cw"), 0),
    ("OOK key fob", radio("ook"), 0.02),
    ("FSK, ±50 kHz at 4.8 kbit/s", radio("fsk-wide"), 0.11),
    ("LoRa 125 kHz, SF7", radio("lora-125-sf7"), 0.125),
    ("LoRa 125 kHz, SF12", radio("lora-125-sf12"), 0.125),
    ("BLE test packets", radio("ble-1m", on_ms=0.376, off_ms=0.249), 1),
    ("Bluetooth EDR", radio("bluetooth-edr", on_ms=2.87, off_ms=0.88), 1.2),
    ("ZigBee, irregular frames", radio("zigbee", on_ms=4.3, off_ms=[3, 8]), 2.4),
    ("802.11b, 1 Mbit/s", radio("wifi-b-1m"), 20),
    ("802.11b, 11 Mbit/s", radio("wifi-b-11m", on_ms=1.3, off_ms=0.7), 20),
    ("802.11g, test frames", radio("wifi-ofdm-20", on_ms=1.4, off_ms=0.6), 20),
    ("802.11g, random traffic", radio("wifi-ofdm-20", on_ms=[0.2, 1.5], off_ms=[0.05, 4]), 20),
    ("802.11ac, 80 MHz", radio("wifi-ofdm-80", on_ms=2, off_ms=0.3), 80),
]


def one_reading(folder, procedure, model, method, signal, bandwidth_mhz, seed):
    """Return the error in dB, the sweep time, and the number of sweeps."""
    folder.mkdir()
    lab = Lab(folder)
    lab.procedure, lab.iq = procedure, True
    if method == "average":  # 15 dBm is then the mean, and not the peak
        signal = {key.replace("power_dbm", "average_dbm"): value for key, value in signal.items()}
    lab.write_bench(f"sim:{model}")
    lab.write_plan(mode(method=method, bandwidth_mhz=bandwidth_mhz, frequency_mhz=915))
    lab.write_scene(signal, seed=seed)
    row, sweeps = lab.measure(), lab.entries()[0]["sweeps"]
    assert row["verdict"] == "PASS", (signal, row["notes"])
    time_s = sum(sweep["sweep_time_s"] * sweep["count"] for sweep in sweeps)
    time_s += sum(envelope["time_s"] for envelope in lab.entries()[0]["envelopes"])
    return float(row["output_dbm"]) - 15, time_s, sum(sweep["count"] for sweep in sweeps)


def signals(folder):
    for procedure in ("filing", "quick"):
        print(procedure)
        _table(folder, procedure)


def _table(folder, procedure):
    everything = []
    for number, (title, signal, bandwidth_mhz) in enumerate(RADIOS):
        cells = []
        for model in ("keysight-x", "siglent"):
            for method in ("auto", "average"):
                readings = [
                    one_reading(
                        folder / f"{procedure}{number}{model}{method}{n}",
                        procedure,
                        model,
                        method,
                        signal,
                        bandwidth_mhz,
                        n,
                    )
                    for n in SEEDS
                ]
                everything += readings
                errors_db, times_s, counts = zip(*readings, strict=True)
                cells.append(
                    f"{max(errors_db, key=abs):+z.1f} dB, {statistics.median(times_s):.1f} s, "
                    f"{statistics.median(counts):.0f}"
                )
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    _, times_s, counts = zip(*everything, strict=True)
    print(
        f"{len(everything)} readings: median {statistics.median(times_s):.1f} s in "
        f"{statistics.median(counts):.0f} sweeps, longest {max(times_s):.1f} s"
    )
