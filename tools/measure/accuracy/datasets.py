"""The public recordings that figures are measured on, as docs/accuracy.md lays them out."""

import contextlib
import io
from dataclasses import replace
from pathlib import Path

from regrasp.errors import InputError
from regrasp_training.reading.load import read_recordings
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.recording import Recording

People = dict[str, list[Recording]]

MOTOR_CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
# Settings were chosen on these people.
PHYSIONET_DEVELOPMENT = ("S001", "S002", "S003", "S004", "S005", "S006")
GRASP_DEVELOPMENT = ("S02", "S06", "S08")
THREE_DAYS_WINDOW = (1.0, 5.0)

_2B = ReadingOptions(
    events={"1": "left", "2": "right"}, rate=250, channel_names=("C3", "Cz", "C4"), unit="uV"
)
_PHYSIONET = ReadingOptions(events={"T1": "left", "T2": "right"}, channels=MOTOR_CHANNELS)
_PHYSIONET_HAND = replace(_PHYSIONET, events={"T2": "right", "T0": "rest"})
_GRASP = ReadingOptions(events={"OVTK_GDF_Right": "right", "OVTK_GDF_Tongue": "rest"})
_THREE_DAYS = ReadingOptions(
    events={"1": "rest", "3": "right"},
    window=THREE_DAYS_WINDOW,
    channel_names=tuple("C3,C4,Cz,FC1,FC2,FC5,FC6,CP1,CP2,CP5,CP6,,,,,".split(",")),  # noqa: SIM905
)


def read_2b(data: Path) -> People:
    """Each person's sessions 1, 2 and 3 of BCI Competition IV 2b."""
    firsts = _found(data, "bciciv2b-epochs/B??01T.mat")
    return {
        code: _read(code, [first.with_name(f"{code}0{n}T.mat") for n in (1, 2, 3)], _2B)
        for first in firsts
        for code in [first.name[:3]]
    }


def read_physionet(data: Path, against_rest: bool = False) -> People:
    """Each person's three runs of imagery: left against right, or right against rest."""
    options = _PHYSIONET_HAND if against_rest else _PHYSIONET
    return {
        folder.name: _read(
            folder.name, [folder / f"{folder.name}R{n:02}.edf" for n in (4, 8, 12)], options
        )
        for folder in _found(data, "eegmmidb/S???")
    }


def read_grasp(data: Path) -> People:
    """Each person's four runs of imagined grasps against rest."""
    codes = [first.name[:3] for first in _found(data, "openbci-grasp/S??_run1.edf")]
    return {c: _read(c, _found(data, f"openbci-grasp/{c}_run?.edf"), _GRASP) for c in codes}


def read_three_days(data: Path) -> list[list[Recording]]:
    """One person's runs, by day."""
    paths = (_found(data, f"openbci-three-days/day{day}_run?.xdf") for day in (1, 2, 3))
    return [_read("one", runs, _THREE_DAYS) for runs in paths]


def _found(data: Path, pattern: str) -> list[Path]:
    if paths := sorted(data.glob(pattern)):
        return paths
    raise InputError(f"{data} holds no {pattern}. See docs/accuracy.md for the folder's layout.")


def _read(subject: str, paths: list[Path], options: ReadingOptions) -> list[Recording]:
    with contextlib.redirect_stderr(io.StringIO()):  # a line for each file would bury the progress
        return [replace(each, subject=subject) for each in read_recordings(paths, options)]
