"""XDF, as LabRecorder writes it: several streams, each on its own clock."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyxdf

from regrasp.errors import InputError
from regrasp.files.textfile import open_binary
from regrasp_training.reading import timing
from regrasp_training.reading.channels import choose_channels
from regrasp_training.reading.formats.library import library_reading
from regrasp_training.reading.limits import MAX_CHANNELS, MAX_EVENTS
from regrasp_training.reading.markers import column_marks
from regrasp_training.reading.side_signals import known_names, read_side_signals
from regrasp_training.reading.source import (
    Column,
    Job,
    Mark,
    Source,
    check_count,
    damaged,
    gather,
    listing,
)
from regrasp_training.reading.spelling import event_name, plain

Stream = dict[str, Any]

_STREAM_HEADER, _SAMPLES = 2, 3
_SAMPLED_S = 0.5  # no two cues are this close as a rule
_OTHER_CLOCK_S = 10.0  # between the last of one stream and the first of another
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*([0-9]{1,18})\s*<")


def read(job: Job) -> Source:
    content = _whole_chunks(job)
    with library_reading("XDF"):
        # pyxdf's smoothing would spread a dropout of up to five seconds over the whole stream.
        streams, _ = pyxdf.load_xdf(content, synchronize_clocks=True, dejitter_timestamps=False)
        content.close()
        eeg, markers = _choose_streams(job, [s for s in streams if len(s["time_stamps"])])
        source, times = _read_eeg(job, eeg)
        if empty := [s for s in streams if _is_marker_stream(s) and not (markers or source.marks)]:
            job.warnings.append(f"its stream of markers, {_names(empty)}, is empty")
        for stream in markers:
            source.marks += _read_markers(job, stream, source, times)
    return source


def _whole_chunks(job: Job) -> io.BytesIO:
    """The file up to its first chunk that claims more than it holds."""
    with open_binary(job.path) as file:
        data = file.read()
    at = len(b"XDF:")
    channels: dict[bytes, int] = {}
    texts: Counter[bytes] = Counter()  # so far, in each stream of text
    while at < len(data):
        length, body = _varying_integer(data, at)
        tag, stream = int.from_bytes(data[body : body + 2], "little"), data[body + 2 : body + 6]
        if length < 2 or body + length > len(data):
            break
        if tag == _STREAM_HEADER:
            counts = _CHANNEL_COUNT.findall(data[body : body + length])
            if not counts:
                raise damaged("a stream's header gives no number of channels")
            channels[stream] = max(map(int, counts))
            check_count("channels", channels[stream], MAX_CHANNELS)
            if b">string<" in data[body : body + length]:
                texts[stream] = 0
        elif tag == _SAMPLES:
            samples, _ = _varying_integer(data, body + 6)
            if stream not in channels or not 0 <= samples * (channels[stream] + 1) <= length:
                break
            if stream in texts:
                texts[stream] += samples
                check_count("events", texts[stream], MAX_EVENTS)
        at = body + length
    if at < len(data):
        job.cut_short(f"its last {len(data) - at:,} bytes are no whole chunks")
    return io.BytesIO(data[:at])


def _varying_integer(data: bytes, at: int) -> tuple[int, int]:
    """Its value (-1 if there is none) and where it ends."""
    size = data[at] if at < len(data) else 0
    value = int.from_bytes(data[at + 1 : at + 1 + size], "little") if size in (1, 4, 8) else -1
    return value, at + 1 + size


def _field(node: Any, name: str) -> str:
    value = ((node or {}).get(name) or [""])[0]
    return value.strip() if isinstance(value, str) else ""


def _names(streams: list[Stream]) -> str:
    return listing(_field(stream["info"], "name") for stream in streams)


def _is_marker_stream(stream: Stream) -> bool:
    info = stream["info"]
    kind = plain(_field(info, "type"))
    if _field(info, "channel_format") == "string" or kind.startswith(
        ("marker", "event", "stim", "trig")
    ):
        return True
    return (
        kind != "eeg"
        and not float(_field(info, "nominal_srate"))
        and _field(info, "channel_count") == "1"
    )


def _choose_streams(job: Job, streams: list[Stream]) -> tuple[Stream, list[Stream]]:
    names = [_field(stream["info"], "name") for stream in streams]
    wanted = [plain(name) for name in job.options.streams]
    if absent := [name for name in job.options.streams if plain(name) not in map(plain, names)]:
        raise InputError(
            f"it has no stream {listing(absent)}. Give --stream one of {listing(names)}."
        )

    def preferred(candidates: list[Stream]) -> list[Stream]:
        return [s for s in candidates if plain(_field(s["info"], "name")) in wanted] or candidates

    signals = preferred([stream for stream in streams if not _is_marker_stream(stream)])
    eeg = [s for s in signals if plain(_field(s["info"], "type")) in ("eeg", "exg")] or signals
    if not eeg:
        raise InputError(
            f"it has no stream of samples, only: {listing(names)}. Record the EEG stream too."
        )
    if len(eeg) > 1:
        raise InputError(
            f"several of its streams could be the EEG ({_names(eeg)}). Pick one with --stream NAME."
        )
    markers = preferred([stream for stream in streams if _is_marker_stream(stream)])
    if len(markers) > 1 and not wanted:
        job.guesses.append(f"the markers of {_names(markers)} were all read (--stream picks one)")
    return eeg[0], markers


def _read_eeg(job: Job, stream: Stream) -> tuple[Source, Column]:
    info, series = stream["info"], stream["time_series"]
    described = (((info.get("desc") or [None])[0] or {}).get("channels") or [None])[0] or {}
    entries = described.get("channel", [])
    entries = entries if len(entries) == series.shape[1] else [None] * series.shape[1]
    names = [_field(entry, "label") or _field(entry, "name") for entry in entries]
    names = names if any(names) else known_names(job, len(names), series.T.__getitem__)
    kinds = [plain(_field(entry, "type")) for entry in entries]
    others = [n for n, kind in enumerate(kinds) if kind not in ("", "eeg", "exg")]
    channels = choose_channels(job, names, [_field(entry, "unit") for entry in entries], others)
    values = gather((series[:, row] for row in channels.rows), len(channels.rows), len(series))
    times = timing.filled(stream["time_stamps"])
    if times is None:
        raise damaged("its EEG stream has too few timestamps")
    rate = job.rate(float(_field(info, "nominal_srate")) or timing.nominal_rate(times))
    measured = timing.measured_rate(times)
    if measured and abs(measured - rate) > 0.02 * rate:
        job.warnings.append(
            f"its stream is declared as {rate:g} Hz, but arrived at {measured:.1f} Hz"
        )
    source = Source("XDF", rate, channels, values, gaps=timing.timestamp_gaps(times), clock=times)
    read_side_signals(job, source, names, lambda row: series[:, row])
    return source, times


def _read_markers(job: Job, stream: Stream, source: Source, times: Column) -> list[Mark]:
    info, series, moments = stream["info"], stream["time_series"], stream["time_stamps"]
    heading, rate = _field(info, "name"), float(_field(info, "nominal_srate"))
    rows: Sequence[int] = range(len(series))
    # A declared rate proves nothing: only a stream that keeps to it is sampled like a trigger line.
    if rate > 1 and len(series) > 1 and np.mean(np.diff(moments)) < min(2 / rate, _SAMPLED_S):
        words, found = np.unique([event_name(sample[0]) for sample in series], return_inverse=True)
        codes = np.where(np.isin(words, ("", "nan"))[found], np.nan, found)
        rows = [mark.sample for mark in column_marks(job, heading, codes, words.tolist())]
    check_count("events", len(rows), MAX_EVENTS)
    if len(series[0]) > 1:
        job.guesses.append(
            f"the markers of {heading} are named by their first value; --events also takes all "
            f'of one, as in "{_all_values(series[0])}"=left'
        )
    places = timing.locate(moments[rows], times, source.gaps, source.rate)
    apart = max(times.min() - moments.max(), moments.min() - times.max())
    if apart > _OTHER_CLOCK_S:
        distance = f"{apart:.3g}".replace("e+0", "e")
        cause = f"the clocks of its EEG and of its markers ({heading}) are {distance} s apart"
        job.warnings.append(f"{cause}, so those markers are no trials")
        source.no_cues = (
            f"{cause}. Stamp both streams with LSL's local_clock(), or give the cues with "
            "--events-file."
        )
    return [
        Mark(sample, name, _all_values(series[row]) if len(series[row]) > 1 else None, spoiled=lost)
        for row, (sample, lost) in zip(rows, places, strict=True)
        if (name := event_name(series[row][0]))
    ]


def _all_values(sample: Sequence[object]) -> str:
    return ",".join(map(event_name, sample))
