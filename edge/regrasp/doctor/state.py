"""Checks of the state folder: its disk, database, settings and model, and any latched fault."""

import os
import shutil
import statistics
import time
from pathlib import Path

import numpy as np

from regrasp.config import Config
from regrasp.config.settings import read_settings
from regrasp.deploy.compatibility import Profile
from regrasp.deploy.store import Choice
from regrasp.doctor.finding import Finding
from regrasp.files.private import make_private_folder, write_for_folder_owner
from regrasp.model.model import Model
from regrasp.records import DATABASE
from regrasp.records.database import read_image, set_aside_copies
from regrasp.records.rows import read_records
from regrasp.safety.probe import latched_fault

_BYTES_PER_SAMPLE = 3  # BDF
_FEW_HOURS, _TOO_FEW_HOURS = 30, 2
_TIMED_DECISIONS = 20
# The control loop ticks every 20 ms, and must answer the emergency stop within 100 ms.
_SLOW_MS, _TOO_SLOW_MS = 20, 80


def disk(state_dir: Path, profile: Profile | None) -> Finding:
    make_private_folder(state_dir)
    probe = state_dir / ".doctor"
    write_for_folder_owner(probe, bytes(4096))
    probe.unlink()
    channels, rate = (len(profile.channels), profile.rate) if profile else (8, 250.0)
    private = os.name != "posix" or not state_dir.stat().st_mode & 0o077
    return judge_disk(state_dir, shutil.disk_usage(state_dir).free, channels * rate, private)


def judge_disk(state_dir: Path, free: int, samples_per_s: float, private: bool) -> Finding:
    hours = free / (samples_per_s * _BYTES_PER_SAMPLE * 3600)
    room = f"{free / 1e6:,.0f} MB free in {state_dir}, for about {hours:,.0f} hours of EEG"
    if hours < _FEW_HOURS:
        advice = f"{room}. Make room with: regrasp pull --delete"
        return Finding("failed" if hours < _TOO_FEW_HOURS else "warning", advice)
    if not private:
        return Finding("warning", f"{room}. Other users can list it. Run: chmod 700 {state_dir}")
    return Finding("ok", room)


def database(state_dir: Path) -> Finding:
    path = state_dir / DATABASE
    records = read_records(read_image(path), path)
    rescue = "`regrasp pull` saves what it can. Think of replacing the card"
    if not records.whole:
        goes_on = "The next session sets it aside and begins a new one"
        return Finding("failed", f"{path} is damaged. {goes_on}. {rescue}")
    sound = f"sound; sessions recorded: {len(records.rows['sessions']):,}"
    if kept := ", ".join(copy.name for copy in set_aside_copies(path).values()):
        return Finding("warning", f"{sound}. Found damaged earlier, and kept: {kept}. {rescue}")
    return Finding("ok", sound)


def settings(config: Config) -> Finding:
    overrides = [
        f"{key} is {value}, where the config says {getattr(config.therapy, key)}"
        for key, value in read_settings(config.state_dir).items()
    ]
    if not overrides:
        return Finding("ok", "as in the config")
    return Finding("ok", f"changed with `regrasp settings`: {'; '.join(overrides)}")


def model(choice: Choice) -> Finding:
    chosen = choice.model
    warnings = list(choice.warnings)
    if not chosen.above_chance:
        warnings.append("it is not above chance. Calibrate and train again")
    summary = f"{choice.entry.name}, {chosen.decoder}, {'/'.join(chosen.classes)}: self-test passed"
    return Finding("warning" if warnings else "ok", "; ".join([summary, *warnings]))


def decision_time(chosen: Model) -> Finding:
    from regrasp.decoding.stream import StreamDecoder

    decoder, noise = StreamDecoder(chosen), np.random.default_rng(0)
    channels = len(decoder.channels)
    decoder.push(noise.normal(0, 10, (channels, decoder.window)))
    seconds = []
    for hop in noise.normal(0, 10, (_TIMED_DECISIONS, channels, decoder.hop)):
        started = time.perf_counter()
        decoder.push(hop)
        seconds.append(time.perf_counter() - started)
    return judge_decision_time(1000 * statistics.median(seconds), 1000 * decoder.hop / decoder.rate)


def judge_decision_time(milliseconds: float, hop_ms: float) -> Finding:
    took = f"{milliseconds:.2f} ms, once every {hop_ms:.0f} ms"
    advice = (
        f"{took}, which delays the control loop. Stop other programs, or train a smaller model."
    )
    if milliseconds > min(_TOO_SLOW_MS, hop_ms):
        return Finding("failed", advice)
    return Finding("warning", advice) if milliseconds > _SLOW_MS else Finding("ok", took)


def latch(config: Config) -> Finding:
    if fault := latched_fault(config.state_dir):
        return Finding(
            "warning",
            f"latched: {fault.message} Once it is put right, press the button, or run: "
            f"regrasp open --config {config.path} --clear-fault",
        )
    return Finding("ok", "none is latched")
