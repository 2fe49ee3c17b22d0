"""The config with the therapist's settings, and the notes that describe it to a laptop."""

import contextlib
from dataclasses import replace

from regrasp.board.description import BoardInfo
from regrasp.config import Config
from regrasp.config.settings import note_therapy, with_settings
from regrasp.console import warn
from regrasp.deploy.compatibility import Profile, note_profile
from regrasp.notice import Notice


class Settings:
    """`config` is as the therapist had set it at the last `refresh`."""

    def __init__(self, config: Config, board: BoardInfo) -> None:
        self.config = self._as_in_file = config
        self.profile = Profile.of(config, board.channels, board.rate)
        self.warnings: tuple[Notice, ...] = ()
        self.refresh()

    def refresh(self) -> None:
        config, before = self._as_in_file, self.profile
        therapy, warnings = with_settings(config.therapy, config.state_dir)
        self.warnings = tuple(Notice("settings", warning) for warning in warnings)
        if therapy == self.config.therapy:
            return
        self.config = replace(config, therapy=therapy)
        self.profile = Profile.of(self.config, before.channels, before.rate)
        with contextlib.suppress(OSError):  # the recorder tells of a bad disk
            note_profile(config.state_dir, self.profile)


def note_device(config: Config, board: BoardInfo) -> None:
    """Describe the device in its state folder, for `regrasp flash` and `regrasp settings`."""
    try:
        note_profile(config.state_dir, Settings(config, board).profile)
        note_therapy(config.state_dir, config.therapy)
    except OSError as error:
        warn(f"flash cannot check models against this device: {error}. Check state_dir.")
