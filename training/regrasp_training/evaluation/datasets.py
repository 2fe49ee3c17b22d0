"""Public data sets through MOABB, which downloads them on first use."""

import contextlib
import dataclasses
import re
import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import moabb.datasets
import numpy as np
from moabb.datasets.base import BaseDataset

from regrasp.channels import standard_name
from regrasp.config.schema import nearest
from regrasp.errors import InputError, RegraspError
from regrasp_training.evaluation.people import Person, Session
from regrasp_training.reading.load import join_runs
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.resample import resample
from regrasp_training.reading.trials import window_samples
from regrasp_training.recording import Recording, Trial

_HANDS = {"left_hand": "left_hand", "right_hand": "right_hand"}
_OPENBMI_MOTOR = (
    *("FC5", "FC3", "FC1", "FC2", "FC4", "FC6", "C5", "C3", "C1", "Cz"),
    *("C2", "C4", "C6", "CP5", "CP3", "CP1", "CPz", "CP2", "CP4", "CP6"),
)


@dataclass(frozen=True)
class Setting:
    """A MOABB class, and how the papers use it where the user's options do not say."""

    name: str
    arguments: Mapping[str, object] = field(default_factory=dict)
    events: Mapping[str, str] | None = None
    channels: tuple[str, ...] | None = None
    rate: float | None = None


SHORT_NAMES = {
    "2a": Setting("BNCI2014_001"),
    "2b": Setting("BNCI2014_004"),
    "openbmi": Setting("Lee2019_MI", channels=_OPENBMI_MOTOR, rate=250),
    # One of PhysioNet's people was recorded at 128 Hz.
    "physionet": Setting("PhysionetMI", events=_HANDS, rate=160),
    "stroke": Setting("Liu2024"),
    "stroke-ich": Setting("HefmiIch2025", {"group": "patient"}),
}


@dataclass(frozen=True)
class DatasetPerson:
    dataset: Any  # a MOABB data set: small, as it holds no EEG
    number: int
    options: ReadingOptions
    sessions: int | None
    group: None = None

    @property
    def subject(self) -> str:
        return str(self.number)

    def read(self) -> tuple[list[Session], list[str]]:
        sessions = _in_order(self._download())[: self.sessions]
        # Only a data set's own division counts, and only if both of its sides are among these.
        roles = [re.sub(r"^\d+", "", name) for name, _ in sessions]
        divided = set(roles) == {"train", "test"}
        try:
            return [
                Session(name, role if divided else None, self._session(name, runs))
                for (name, runs), role in zip(sessions, roles, strict=True)
            ], []
        except InputError as error:
            return [], [str(error)]

    def _download(self) -> Any:
        try:
            with contextlib.redirect_stdout(sys.stderr), mne.use_log_level("error"):
                return self.dataset.get_data([self.number])[self.number]
        except (OSError, ValueError, RuntimeError) as error:
            raise RegraspError(
                f"MOABB could not get person {self.number} of {self.dataset.code}: {error}. Check "
                "the network, and the space in the folder that MNE_DATA names (default ~/mne_data)."
            ) from error

    def _session(self, name: str, runs: Mapping[str, Any]) -> Recording:
        path = Path(self.dataset.code, self.subject, name)
        parts = [
            _run(raw, path, self.dataset.unit_factor, self.options) for _, raw in _in_order(runs)
        ]
        # PhysioNet's runs of other tasks would only move the alignment.
        wanted = [part for part in parts if part.trials] or parts[:1]
        return dataclasses.replace(join_runs(wanted), path=path)


def dataset_people(name: str, options: ReadingOptions, sessions: int | None) -> list[Person]:
    setting = SHORT_NAMES.get(name.lower(), Setting(name))
    dataset = _open(setting)
    for option in ("rate", "channel_names", "unit", "events_files", "label_files", "cue_at"):
        if getattr(options, option):
            raise InputError(
                "a data set knows its own rate, names, unit and cues. Of the reading options, "
                "give only --events, --channels, --window and --resample."
            )
    events = options.events or setting.events or {event: event for event in dataset.event_id}
    if unknown := [event for event in events if event not in dataset.event_id]:
        known = ", ".join(dataset.event_id)
        raise InputError(f"{name} has no event {', '.join(unknown)}. Its events are {known}.")
    options = dataclasses.replace(
        options,
        events=events,
        channels=options.channels or setting.channels,
        resample=options.resample or setting.rate,
    )
    return [DatasetPerson(dataset, number, options, sessions) for number in dataset.subject_list]


def _open(setting: Setting) -> Any:
    kinds = {
        name.lower(): kind
        for name, kind in vars(moabb.datasets).items()
        if isinstance(kind, type) and issubclass(kind, BaseDataset)
    }
    wanted = setting.name.lower().replace("-", "_")
    if wanted not in kinds:
        guess = nearest(wanted, [*SHORT_NAMES, *kinds])
        hint = f"Did you mean '{guess}'? " if guess else ""
        raise InputError(
            f"MOABB {moabb.__version__} has no data set {setting.name}. {hint}"
            f"Give {', '.join(SHORT_NAMES)}, or the name of a class in moabb.datasets."
        )
    try:
        dataset = kinds[wanted](**setting.arguments)
    except TypeError as error:
        raise InputError(f"{setting.name} cannot be opened by name alone: {error}.") from error
    if dataset.paradigm != "imagery":
        raise InputError(f"{setting.name} is a {dataset.paradigm} data set. Give one of imagery.")
    return dataset


def _in_order(named: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """MOABB's sessions and runs are named by their number, then perhaps a word."""
    return sorted(named.items(), key=lambda item: int(re.split(r"\D", item[0])[0]))


def _run(raw: Any, path: Path, unit_factor: float, options: ReadingOptions) -> Recording:
    rows = {standard_name(raw.ch_names[row]): row for row in mne.pick_types(raw.info, eeg=True)}
    channels = options.channels or tuple(rows)
    if missing := [name for name in channels if name not in rows]:
        raise InputError(f"{path} lacks {', '.join(missing)}. It has {', '.join(rows)}.")
    samples = (raw.get_data([rows[name] for name in channels]) * unit_factor).astype(np.float32)
    rate = float(raw.info["sfreq"])
    offset, length = window_samples(options.window, rate)
    trials, left_out = [], Counter[str]()
    # MOABB has moved each annotation from the trial's start to its cue.
    for onset, event in zip(raw.annotations.onset, raw.annotations.description, strict=True):
        if label := (options.events or {}).get(event):
            start = round(onset * rate) - raw.first_samp + offset
            signal = samples[:, max(start, 0) : max(start + length, 0)]
            if signal.shape[1] == length and np.isfinite(signal).all():
                trials.append(Trial(start, start + length, label))
            else:
                left_out["incomplete"] += 1
    recording = Recording(path, rate, channels, samples, tuple(trials), left_out=dict(left_out))
    if options.resample is None:
        return recording
    return resample(
        recording, options.resample, window_samples(options.window, options.resample)[1]
    )
