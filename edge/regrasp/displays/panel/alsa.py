"""Play a melody on an ALSA device through `aplay`."""

import subprocess

import numpy as np

from regrasp.console import warn
from regrasp.displays.panel.signals import Melody

_RATE = 16_000
_FADE_S = 0.005  # a tone that starts at full height clicks


def synthesise(melody: Melody, volume: float) -> bytes:
    """Signed 16-bit little-endian mono samples."""
    notes = []
    for hertz, seconds in melody:
        time = np.arange(round(seconds * _RATE)) / _RATE
        fade = np.minimum(1, np.minimum(time, seconds - time) / _FADE_S)
        notes.append(fade * np.sin(2 * np.pi * hertz * time))
    return bytes((np.concatenate(notes) * volume * 32767).astype("<i2").tobytes())


class Speaker:
    """A sound that fails is reported once; therapy goes on without it."""

    def __init__(self, device: str, volume: float) -> None:
        self._device = device
        self._volume = volume
        self._player: subprocess.Popen[bytes] | None = None
        self._warned = False

    def play(self, melody: Melody) -> None:
        """Start a melody in place of the one that is playing: a late cue would be a wrong one."""
        self.close(patience_s=0)
        command = ["aplay", "-q", f"--device={self._device}", "-t", "raw", "-f", "S16_LE"]
        try:
            self._player = subprocess.Popen(
                [*command, "-c", "1", "-r", str(_RATE)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            assert self._player.stdin is not None
            with self._player.stdin as sound:
                sound.write(synthesise(melody, self._volume))
        except FileNotFoundError:
            self._warn("aplay is not installed. Install alsa-utils")
        except OSError:
            self._warn_of_device()

    def close(self, patience_s: float = 1.5) -> None:
        player, self._player = self._player, None
        if player is None:
            return
        try:
            if player.wait(patience_s):
                self._warn_of_device()
        except subprocess.TimeoutExpired:
            player.kill()
            player.wait()

    def _warn_of_device(self) -> None:
        self._warn(
            f"aplay cannot play on {self._device!r}. Set alsa_device to one that `aplay -L` "
            "lists, and join the group audio"
        )

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warn(f"there is no sound: {message}.")
