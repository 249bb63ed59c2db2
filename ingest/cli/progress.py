"""What the operator sees of a capture: progress, and with `control = "prompt"` the questions."""

import signal
import time
from collections.abc import Callable, Sequence

from drivers.channel import Channel
from ingest.acquire.run import Glance, Observer
from ingest.acquire.steps import Job
from ingest.cli import keys
from ingest.cli.messages import Stopped, say
from ingest.cli.plot import plot
from ingest.methods.evidence import ChannelBand
from ingest.methods.filters import WIDE_SIGNAL_HZ
from ingest.methods.method import Assessment
from ingest.methods.survey import snr_db
from mpecore.spectrum import Spectrum

_GO = ("\n", "\r", " ", "m")


def duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 100 else f"{max(seconds, 1):.0f} s"


class Progress(Observer):
    def __init__(self, job: Job) -> None:
        self._job = job
        self._positions: dict[Channel, int] = {}
        self._started = 0.0

    def begin(self, channels: Sequence[Channel]) -> None:
        self._positions = {channel: number for number, channel in enumerate(channels, 1)}
        self._started = time.monotonic()
        say(f"Measuring {self._job.plan.device['name']}: {len(channels)} channels")

    def accept(self, channel: Channel, result: Assessment) -> bool:
        done, total = self._positions[channel], len(self._positions)
        left_s = (time.monotonic() - self._started) / done * (total - done)
        if result.valid:
            loss_db = self._job.bench.loss_db(result.method, channel.frequency_mhz)
            outcome = f"{result.reading_dbm + loss_db:.2f} dBm by {result.method}"
            outcome += "".join(f"; REVIEW: {doubt.text}" for doubt in result.doubts)
        else:
            outcome = f"INVALID: {result.notes[0].text}"
        left = f" ({duration(left_s)} left)" if done < total else ""
        say(f"[{done}/{total}] {channel}: {outcome}{left}")
        return True


class Prompt(Progress):
    """Needs `keys.single_keys()` around the capture."""

    def radio_off(self) -> None:
        keys.discard_typed()
        say("\nSwitch the radio off, so that the power sensor can be zeroed.")
        say("[Enter] it is off   [q] quit")
        while (key := keys.read_key(0.5)) not in (*_GO, "q"):
            pass
        if key == "q":
            raise Stopped(signal.SIGINT)
        say("Zeroing...")

    def ready(self, channel: Channel, glance: Callable[[], Glance]) -> bool:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        # A key pressed twice must not measure the next mode before the radio is set to it.
        keys.discard_typed()
        say(f"\nSet the radio to transmit: {channel}")
        say("[Enter] measure   [s] skip   [q] quit")
        console = Console(stderr=True, highlight=False)
        with Live(console=console, auto_refresh=False, transient=True) as live:
            key, shown = None, False
            while key not in (*_GO, "s", "q"):
                view = Text("\n".join(self._view(channel, glance())))
                live.update(view, refresh=True)
                if console.is_dumb_terminal and not shown:  # it cannot redraw
                    console.print(view)
                key, shown = keys.read_key(0.15), True
        if key == "q":
            raise Stopped(signal.SIGINT)
        say("Skipped." if key == "s" else "Measuring...")
        return key != "s"

    def accept(self, channel: Channel, result: Assessment) -> bool:
        keys.discard_typed()
        super().accept(channel, result)
        for note in result.notes if result.valid else ():
            say(f"Note: {note.text}")
        say("[Enter] next   [r] redo   [q] quit")
        while (key := keys.read_key(0.5)) not in (*_GO, "s", "r", "q"):
            pass
        if key == "q":
            raise Stopped(signal.SIGINT)
        return key != "r"

    def _view(self, channel: Channel, glance: Glance) -> list[str]:
        if glance.spectrum is not None:
            return self._spectrum_view(channel, glance.spectrum)
        loss_db = self._job.bench.path_to("sensor").at(channel.frequency_mhz)
        levels_dbm = {"mean over time": glance.mean_dbm, "peak": glance.peak_dbm}
        seen = [
            f"{name} {dbm + loss_db:.1f}" for name, dbm in levels_dbm.items() if dbm is not None
        ]
        return [
            f"Level: {', '.join(seen)} dBm at the radio port" if seen else "Level: no signal yet"
        ]

    def _spectrum_view(self, channel: Channel, spectrum: Spectrum) -> list[str]:
        band = ChannelBand.of(channel, self._job.plan.channels[channel].bandwidth_mhz)
        loss_db = self._job.bench.path_loss.at(channel.frequency_mhz)
        # FM shows its whole power at the trace's peak, and OFDM only in the integral.
        edges_hz = band.edges_hz(spectrum.rbw_hz)
        low_dbm, high_dbm = spectrum.peak_within_dbm(*edges_hz), spectrum.band_power_dbm(*edges_hz)
        narrow = band.width_hz < WIDE_SIGNAL_HZ and high_dbm > low_dbm + 1
        about = f"{low_dbm + loss_db:.0f} to " if narrow else ""
        seen = snr_db(spectrum, band) > 3
        level = (
            f"about {about}{high_dbm + loss_db:.1f} dBm at the radio port"
            if seen
            else "no signal yet"
        )
        return [
            f"Level: {level}",
            *plot(spectrum.frequency_hz, spectrum.levels_dbm + loss_db, "dBm"),
        ]
