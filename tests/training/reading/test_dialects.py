"""Files in the layouts that other programs write, each against its right value."""

import errno
import os
import struct
from unittest import mock

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.signal import lfilter

from regrasp.errors import InputError
from regrasp_training.reading import rows
from regrasp_training.reading.describe import describe
from regrasp_training.reading.formats import edf_records
from regrasp_training.reading.load import read_recordings
from regrasp_training.reading.options import _events
from support import eeg_files
from support.eeg_files import (
    CYTON_NAMES,
    array_fields,
    assert_reads_as,
    board_rows,
    csv_columns,
    make_sample,
    options,
    read,
    table_text,
    write_edf,
    xdf_stream,
)

SAMPLE = make_sample()
WITHOUT_SECOND = SAMPLE.but(cues=SAMPLE.cues[:1] + SAMPLE.cues[2:])
EEG = csv_columns(SAMPLE, time=False, markers=False)
TIMES = np.arange(5000) / 250
ONSETS, CODES = np.array(SAMPLE.cues).T
MARKERS = SAMPLE.markers.astype(int)
NOISE = np.random.default_rng(1).normal(0, 10, 5000)
IN_SECOND = (np.arange(5000) >= 1100) & (np.arange(5000) < 1200)


@pytest.fixture
def save(tmp_path):
    def save(content, name="a.csv", encoding="utf-8"):
        text = content if isinstance(content, str) else table_text(content)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def facts_of(path, **changes):
    return describe(path, options(**changes)).facts


def warnings_of(path, **changes):
    return " ".join(facts_of(path, **changes)["warnings"])


def signal(label, values, unit="uV", limits=(-32768, 32767)):
    return edfio.EdfSignal(
        np.asarray(values, float), 250, label=label, physical_dimension=unit, physical_range=limits
    )


def write_xdf(path, markers, values=SAMPLE.uv, names=SAMPLE.names, start=1000):
    eeg = xdf_stream(2, "amp", "EEG", 250, start + TIMES, values.T, names)
    path.write_bytes(b"XDF:" + eeg + markers)
    return path


def cue_stream(values, rate=0, times=1000 + ONSETS / 250):
    return xdf_stream(1, "cues", "Markers", rate, times, values)


# What a file says about time.


@pytest.mark.parametrize(
    "axis",
    [
        {"times": np.arange(-125, 551) / 250},
        {"times": np.arange(-125, 551) * 4, "fs": None},
        {"t": np.arange(-125, 551)},
        {"xmin": -0.5},
        {"tmin": -500},
        {"interval": [-500, 2200]},
        {"epoch_ticks": np.tile(np.arange(-125, 551) / 250, (6, 1))},
        {
            "times_ms": np.arange(-125, 551) * 4,
            "labels": None,
            "events": np.c_[ONSETS, CODES, CODES],
        },
    ],
)
def test_cut_trials_follow_their_time_axis(tmp_path, axis):
    fields = array_fields(SAMPLE) | {"data": eeg_files.to_epochs(SAMPLE).get_data() * 1e6} | axis
    np.savez(tmp_path / "a.npz", **{key: v for key, v in fields.items() if v is not None})
    assert_reads_as(read(tmp_path / "a.npz"), SAMPLE)


def test_other_variables_are_not_taken_for_time_or_labels(tmp_path):
    others = {"t_start": 1.7e9, "window": [1, 9], "interval": None, "type": ["eeg"] * 3}
    np.savez(tmp_path / "a.npz", **array_fields(SAMPLE), **others)
    assert_reads_as(read(tmp_path / "a.npz"), SAMPLE)


def test_cut_trials_in_a_table_are_told_apart_by_their_time(save):
    table = eeg_files.to_epochs(SAMPLE).to_data_frame(verbose="error").drop(columns="epoch")
    assert_reads_as(read(save(table.to_csv(index=False)), events=None), SAMPLE)


def test_cut_trials_may_start_after_the_cue_or_not_say(tmp_path):
    np.savez(tmp_path / "a.npz", **array_fields(SAMPLE), times=TIMES[:500] + 0.5)
    assert_reads_as(read(tmp_path / "a.npz", window=(0.5, 2.5)), SAMPLE)
    np.savez(tmp_path / "a.npz", **array_fields(SAMPLE))
    assert "first sample" in " ".join(facts_of(tmp_path / "a.npz")["guessed"])


@pytest.mark.parametrize("info", [CODES[:, None], np.c_[CODES, ONSETS]])
@pytest.mark.parametrize("ragged", [0, 9])
def test_fieldtrip_trials_have_their_cue_at_time_zero(tmp_path, info, ragged):
    trials, times = np.empty(6, object), np.empty(6, object)
    for n, at in enumerate(ONSETS):
        ticks = np.arange(-100 - ragged * n, 500 + ragged * n)
        trials[n], times[n] = SAMPLE.uv[:, at + ticks], ticks / 250
    fields = {"trial": trials, "time": times, "trialinfo": info, "fsample": 250}
    savemat(tmp_path / "a.mat", {"data": fields | {"label": np.array(SAMPLE.names, object)}})
    assert_reads_as(read(tmp_path / "a.mat"), SAMPLE)


@pytest.mark.parametrize(
    "fields",
    [
        {"stims": np.c_[ONSETS / 250, CODES, 0 * CODES], "samplingFreq": 250, "sampleTime": TIMES},
        {"onsets": ONSETS / 250, "labels": CODES, "time": TIMES},
        {"event": {"latency": ONSETS + 1.2, "type": CODES}, "srate": 250},
        {"event": {"type": ["STATUS"] * 6, "sample": ONSETS + 1, "value": CODES}, "fs_hz": 250},
    ],
)
def test_a_continuous_matlab_file_may_time_its_events_in_any_way(tmp_path, fields):
    names = np.array(SAMPLE.names, object)
    savemat(tmp_path / "a.mat", {"samples": SAMPLE.uv.T, "channelNames": names} | fields)
    assert_reads_as(read(tmp_path / "a.mat"), SAMPLE)


@pytest.mark.parametrize(
    "text",
    [
        table_text({"Time:250Hz": TIMES.round(1)} | EEG | {"marker": MARKERS}),
        table_text(EEG | {"marker": MARKERS, "Sampling Rate": [250] + [""] * 4999}, delimiter=";"),
        "title:a, sampling rate:eeg_250;mot_32\n" + table_text(EEG | {"marker": MARKERS}),
        table_text({"Sample @250Hz": range(5000)} | EEG | {"marker": MARKERS}),
        *(
            f"{title}\n{table_text(EEG | {'marker': MARKERS})}"
            for title in (
                "# Sample_Frequency_(Hz) =,250",
                "Abtastrate: 0,25 kHz",
                "title:a, recorded:01.01.15 10.00.00, sampling:250",
                "# Sampling interval: 4 ms",
                "# Notch: 50 Hz\n# 250 samples/s",
                "# Gyroscope sampling rate: 32\n# EEG sampling rate: 250",
            )
        ),
    ],
    ids=lambda text: text[:20],
)
def test_a_rate_in_a_heading_is_read_and_not_overruled(save, text):
    assert_reads_as(read(save(text)), SAMPLE)
    with pytest.raises(InputError, match="250 Hz, but --rate says 128"):
        read(save(text), rate=128)


@pytest.mark.parametrize("numbered", [False, True])
def test_scattered_losses_under_jittery_timestamps_are_warned_of(save, numbered):
    bursts = 1.7e12 + np.ceil(np.arange(5000) / 230 / 0.08) * 80
    index = {"index": range(5000)} if numbered else {}
    path = save(index | {"Time": bursts} | EEG | {"marker": MARKERS})
    assert "give 230 Hz, not 250 Hz" in warnings_of(path, rate=250)
    with pytest.raises(InputError, match="timestamps give 230 Hz"):
        read(path)


@pytest.mark.parametrize("start", [1.7e9, 100])
def test_streams_on_two_clocks_are_called_so(tmp_path, start):
    path = write_xdf(tmp_path / "a.xdf", cue_stream(list(map(str, CODES))), start=start)
    with pytest.raises(InputError, match=r"clocks .* are (1.7e9|881) s apart") as refusal:
        read(path)
    assert "--window" not in str(refusal.value)


def test_local_dates_give_the_rate_and_a_row_of_totals_is_no_sample(save):
    stamps = pd.to_datetime(1.7e9 + TIMES, unit="s").strftime("%d.%m.%Y %H:%M:%S.%f")
    text = table_text({"TimeStamp": stamps} | EEG | {"marker": MARKERS})
    recording = read(save(text + "Total,5000.5,-310.2,77.7,9\n"))
    assert_reads_as(recording, SAMPLE)
    assert recording.samples.shape == SAMPLE.uv.shape


@pytest.mark.parametrize("spelling", ["%H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p"])
@pytest.mark.parametrize("hour", [13, 24])
def test_a_time_of_day_that_starts_again_is_no_gap(save, spelling, hour):
    stamps = pd.to_datetime(3600 * hour - 5 + TIMES, unit="s").strftime(spelling)
    assert_reads_as(read(save({"Zeit": stamps} | EEG | {"marker": MARKERS})), SAMPLE)


@pytest.mark.parametrize("side", [{"time": TIMES}, {"Sequence": np.arange(5000) % 256}])
def test_a_time_or_a_counter_shows_a_loss_in_tables_and_arrays(tmp_path, save, side):
    table = pd.DataFrame(side | EEG | {"marker": MARKERS})[~IN_SECOND]
    np.savez(tmp_path / "a.npz", data=table.to_numpy(), channels=list(table))
    for path in (
        save(table.reset_index(drop=True).to_csv(index_label="index")),
        tmp_path / "a.npz",
    ):
        assert facts_of(path, rate=250)["gaps"] == [{"at_s": 4.4, "seconds": 0.4}]


# Side signals.


@pytest.mark.parametrize(
    "frame",
    [
        lambda table: table.to_csv(),
        lambda table: table.to_csv(header=False, sep="\t"),
        lambda table: table.add_prefix("V").to_csv(),
        lambda table: table.assign(label=MARKERS).to_csv(),
        lambda table: table.add_prefix("col").reset_index().to_csv(),
        lambda table: table.assign(label=MARKERS, trial=TIMES // 3, subject="p1").to_csv(),
        lambda table: table.set_index(pd.Index(MARKERS, name="label")).to_csv(),
        lambda table: table.rename(columns=float).to_csv(index=False),
        lambda table: table.assign(label=np.array(["", "1", "2"])[MARKERS]).to_csv(
            header=False, index=False
        ),
    ],
)
@pytest.mark.parametrize("board", [None, "cyton"])
def test_a_script_may_add_columns_to_brainflows(save, frame, board):
    recording = read(save(frame(pd.DataFrame(board_rows(SAMPLE).T))), board=board, **CYTON_NAMES)
    assert_reads_as(recording, SAMPLE)


def test_brainflows_array_may_be_saved_by_numpy(tmp_path):
    np.save(tmp_path / "a.npy", board_rows(SAMPLE))
    assert_reads_as(read(tmp_path / "a.npy", **CYTON_NAMES), SAMPLE)


def test_a_unicorns_signals_are_known_without_their_names(tmp_path, save):
    values = np.vstack([board_rows(SAMPLE)[1:9], [NOISE] * 7, np.arange(5000), ~IN_SECOND])
    table = pd.DataFrame(np.vstack([values, MARKERS]).T).to_csv(header=False, index=False)
    for path in (
        save(table),
        write_xdf(tmp_path / "a.xdf", cue_stream(list(map(str, CODES))), values, ()),
    ):
        assert_reads_as(read(path, rate=250, **CYTON_NAMES), WITHOUT_SECOND)


def test_a_label_after_a_daisys_columns_holds_the_cues(save):
    table = pd.DataFrame(board_rows(SAMPLE.but(rate=125, cues=()), 32, step=2).T)
    table["class"] = np.array(["", "left", "right"])[MARKERS]
    facts = facts_of(save(table.to_csv()), events=None)
    assert (facts["format"], len(facts["channels"])) == ("BrainFlow (cyton_daisy)", 16)
    assert facts["trials"] == {"left": 3, "right": 3}


SIDE_SIGNALS = {
    "RAW_CQ": NOISE + 500,
    "CQ_C3": NOISE * 0 + 4,
    "EQ_OVERALL": NOISE,
    "Alpha_C4": NOISE,
    "Interpolate": NOISE * 0,
    "HardwareMarker": NOISE * 0,
    "POL X1": NOISE,
    "Seq": np.arange(5000) % 128,
    "Fit": np.arange(5000) // 100,
    "Light": NOISE,
}


def test_side_signals_are_no_eeg_in_any_format(tmp_path, save):
    extra = [signal(name, values) for name, values in SIDE_SIGNALS.items()]
    values, names = np.vstack([SAMPLE.uv, *SIDE_SIGNALS.values()]), (*SAMPLE.names, *SIDE_SIGNALS)
    np.savez(tmp_path / "a.npz", data=values, channels=names, fs=250, markers=MARKERS)
    for path in (
        write_edf(tmp_path / "a.edf", SAMPLE, extra=extra),
        write_xdf(tmp_path / "a.xdf", cue_stream(list(map(str, CODES))), values, names),
        eeg_files.write_fif(tmp_path / "a.fif", SAMPLE.but(uv=values, names=names)),
        save(csv_columns(SAMPLE) | SIDE_SIGNALS),
        tmp_path / "a.npz",
    ):
        assert_reads_as(read(path), SAMPLE)
    assert read(tmp_path / "a.edf", channels=("C3", "POL X1")).channels == ("C3", "POL X1")


def test_numbered_inputs_are_eeg_and_a_stranger_is_named(save):
    names = ("A1", "A2", "A3", "B12", "Ch5")
    facts = facts_of(save(csv_columns(SAMPLE) | dict.fromkeys((*names, "Luz"), NOISE)))
    assert facts["channels"] == [*SAMPLE.names, *names]
    assert "Luz: named like no electrode" in facts["guessed"][0]
    assert_reads_as(read(save(csv_columns(SAMPLE) | {"Ch4": NOISE})), SAMPLE)


def test_an_input_that_barely_moves_spoils_no_trial(save):
    facts = facts_of(save(csv_columns(SAMPLE) | {"Pz": NOISE / 1000}))
    assert (facts["trials"], facts["bad_electrodes"]) == ({"left": 3, "right": 3}, {"Pz": "flat"})


@pytest.mark.parametrize("name", ["POL $A1", "X5", "Pz"])
def test_a_signal_of_many_volts_is_set_aside_and_named(tmp_path, name):
    volts = signal(name, 12_000 + NOISE, "mV")
    facts = facts_of(write_edf(tmp_path / "a.edf", SAMPLE, extra=[volts]))
    assert (facts["not_eeg"], facts["gaps"]) == ([name], [])
    assert facts["trials"] == {"left": 3, "right": 3}


@pytest.mark.parametrize(
    ("name", "flag"),
    [(name, ~IN_SECOND) for name in ("Validation Indicator", "HeadBandOn", "data_valid")]
    + [(name, IN_SECOND) for name in ("Interpolated", "PacketLoss", "lead_off")],
)
def test_samples_that_are_flagged_are_a_gap(tmp_path, save, name, flag):
    edf = write_edf(tmp_path / "a.edf", SAMPLE, extra=[signal(name.split()[0], flag)])
    in_words = save(csv_columns(SAMPLE) | {name: flag}, "words.csv")
    for path in (save(csv_columns(SAMPLE) | {name: flag.astype(int)}), in_words, edf):
        assert facts_of(path)["gaps"] == [{"at_s": 4.4, "seconds": 0.4}]
        assert_reads_as(read(path), WITHOUT_SECOND)


def test_brief_interpolation_and_lost_contact_are_warned_of(save):
    side = {"EEG.Interpolated": 1 * (np.arange(5000) % 500 == 300), "CQ.C4": 4 * ~IN_SECOND}
    path = save(csv_columns(SAMPLE) | side)
    assert_reads_as(read(path), SAMPLE)
    assert "EEG.Interpolated marks 0.2%" in warnings_of(path)
    assert "no contact at C4 (2.0%" in warnings_of(path)


def test_a_counter_in_an_edf_file_shows_lost_packets(tmp_path):
    counter = signal("COUNTER", (np.arange(5000) + 25 * (np.arange(5000) >= 1100)) % 128)
    path = write_edf(tmp_path / "a.edf", SAMPLE, extra=[counter])
    assert facts_of(path)["gaps"] == [{"at_s": 4.4, "seconds": 0.1}]
    assert_reads_as(read(path), WITHOUT_SECOND)


def test_a_missing_daisy_is_noticed_whichever_channels_are_picked(save):
    cyton = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 4, (8, 2000)))
    for inputs, missing in (
        (np.r_[cyton[:, 1::2], cyton[:, ::2]], True),
        (cyton.reshape(16, -1), False),
    ):
        sample = SAMPLE.but(uv=inputs, names=("",) * 16, rate=125, cues=((100, 1),))
        path = save(pd.DataFrame(board_rows(sample, 32, 2).T).to_csv(header=False, index=False))
        assert ("no Daisy" in warnings_of(path, events=None, channels=("Ch1",))) == missing


@pytest.mark.parametrize(
    "line",
    [920 + NOISE, 3 * np.sin(TIMES), (NOISE / 40).round()],
    ids=["noise", "drift", "flicker"],
)
def test_an_analogue_trigger_input_gives_no_events(tmp_path, save, line):
    edf = write_edf(tmp_path / "a.edf", SAMPLE, extra=[signal("Trigger", line, limits=None)])
    for path in (edf, save(csv_columns(SAMPLE) | {"Trigger": line})):
        facts = facts_of(path)
        assert facts["events"] == {"1": 3, "2": 3}
        assert "Trigger changes all the time" in facts["warnings"][0]
    with pytest.raises(InputError, match=r"no events.*Trigger changes all the time"):
        read(save({"time": TIMES} | EEG | {"Trigger": line}))


# Events.


@pytest.mark.parametrize("spelt", ["-1", "65535"])
def test_a_trigger_may_be_negative(tmp_path, spelt):
    trigger = signal("trig", np.choose(MARKERS, [0, 1, -1]), "")
    path = write_edf(tmp_path / "a.edf", SAMPLE, extra=[trigger], annotations=[])
    assert facts_of(path, events=None)["events"] == {"-1": 3, "1": 3}
    assert_reads_as(read(path, events={"1": "left", spelt: "right"}), SAMPLE)


def test_only_a_biosemis_trigger_loses_its_high_bits(tmp_path):
    line = np.where(MARKERS, 70_000.0 + MARKERS, 0)
    trigger = edfio.BdfSignal(line, 250, label="Trigger", physical_range=(-(2**23), 2**23 - 1))
    path = write_edf(tmp_path / "a.bdf", SAMPLE, extra=[trigger], annotations=[])
    assert_reads_as(read(path, events={"70001": "left", "70002": "right"}), SAMPLE)


@pytest.mark.parametrize(
    "columns",
    [
        {"marker": 9 * (MARKERS > 0), "label": MARKERS},
        {"Marker0": 1 * (MARKERS == 1), "Marker1": 2 * (MARKERS == 2)},
        {"marker": np.array(["", '"[1, 800]"', "2.0+800.0"])[MARKERS]},
    ],
)
def test_cues_are_taken_from_the_columns_that_hold_them(save, columns):
    assert_reads_as(read(save({"time": TIMES} | EEG | columns)), SAMPLE)


@pytest.mark.parametrize(
    "typed",
    ["mi,1,*=left,mi,2,*=right", r"*\,1\,*=left,*\,2\,*=right", '"mi,1*"=left,"mi,2*"=right'],
)
def test_events_with_commas_and_changing_parts_can_be_named(tmp_path, typed):
    markers = cue_stream([f"mi,{code},{at}" for at, code in SAMPLE.cues])
    assert_reads_as(read(write_xdf(tmp_path / "a.xdf", markers), events=_events(typed)), SAMPLE)


@pytest.mark.parametrize("early", [0, 10])
def test_openvibe_events_may_share_a_row_and_have_their_own_date(save, early):
    ids, dates = [""] * 5000, [""] * 5000
    for at, code in SAMPLE.cues:
        ids[at - early] = f"33282:{768 + code}"
        dates[at - early] = f"{(at - early) / 250}:{at / 250 + 0.0001}"
    columns = {"Time:250Hz": TIMES, "Epoch": np.arange(5000) // 32} | EEG
    path = save(columns | {"Event Id": ids, "Event Date": dates, "Event Duration": [""] * 5000})
    assert_reads_as(read(path, events={"769": "left", "770": "right"}), SAMPLE)


def test_emotivpro_has_its_cues_in_one_of_several_marker_columns(save):
    starts, ends = MARKERS > 0, np.roll(MARKERS, 600)
    columns = {"Timestamp": 1.7e9 + TIMES, "EEG.Counter": np.arange(5000) % 250}
    columns |= {f"EEG.{name}": row for name, row in EEG.items()}
    columns["MarkerIndex"] = np.where(starts, 7, np.where(ends, -7, np.nan))
    columns["MarkerValueInt"] = np.where(MARKERS + ends, MARKERS + ends, np.nan)
    assert_reads_as(read(save(columns | {"EEG.MarkerHardware": MARKERS * 0})), SAMPLE)


def test_mind_monitor_gives_each_event_a_row_of_its_own(save):
    stamps = pd.to_datetime(1.7e9 + TIMES, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f")
    columns = {"TimeStamp": stamps, "Delta_C3": NOISE} | {f"RAW_{n}": v for n, v in EEG.items()}
    header, *lines = table_text(columns | {"HSI_C3": [1] * 5000}).splitlines()
    events = [(0, "/muse/event/connected"), (1100, "/muse/elements/blink")]
    for at, text in sorted(events + [(at, f"/Marker/{c}") for at, c in SAMPLE.cues], reverse=True):
        lines.insert(at, f"{stamps[at]},,,,,,{text}")
    path = save("\n".join([f"{header},Elements", *lines, ""]))
    assert_reads_as(read(path, events={"/Marker/1": "left", "/Marker/2": "right"}), SAMPLE)


def test_a_marker_column_without_a_heading_is_read_or_named(save):
    def starting_at(row):
        lines = table_text(csv_columns(SAMPLE)).splitlines()
        return save("\n".join([line.rpartition(",")[0] for line in lines[:row]] + lines[row:]))

    assert_reads_as(read(starting_at(13)), SAMPLE)
    with pytest.raises(InputError, match="If column 5 holds cues"):
        read(starting_at(1000))


def test_labels_that_are_held_through_trials_in_a_row_are_warned_of(save):
    held = np.repeat([1, 1, 2, 1, 2, 2, 2, 1], 625)
    assert "held 2 or 3 times as long" in warnings_of(save(csv_columns(SAMPLE) | {"marker": held}))
    few = np.repeat([1, 1, 2, 2, 2, 1, 1, 2, 2, 2], 500)
    assert "held 1.5 times as long" in warnings_of(save(csv_columns(SAMPLE) | {"marker": few}))
    uneven = np.tile(np.repeat([1, 2], [500, 1000]), 4)[:4500].tolist() + [1] * 500
    assert warnings_of(save(csv_columns(SAMPLE) | {"marker": uneven})) == ""


def test_an_xdf_marker_stream_is_a_line_only_if_it_keeps_its_declared_rate(tmp_path):
    held = np.convolve(MARKERS, np.ones(50, int))[:5000]
    for stream in (
        cue_stream(CODES[:, None], rate=100),
        cue_stream(held[:, None], 250, 1000 + TIMES),
        cue_stream([str(code or "") for code in held], 250, 1000 + TIMES),
    ):
        path = write_xdf(tmp_path / "a.xdf", stream)
        assert facts_of(path)["events"] == {"1": 3, "2": 3}
        assert_reads_as(read(path), SAMPLE)


def test_a_cue_inside_a_longer_event_is_pointed_out(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", cue_stream(["1", "2", "2|beep", "1", "2", "1"]))
    assert "2|beep looks like a cue" in warnings_of(path)


def test_a_file_of_one_trial_has_its_class_in_its_name_or_folder(tmp_path, save):
    (tmp_path / "Right").mkdir()
    names = ["s01_left_1.csv", "Right/1.csv", "trial3-RIGHT.csv", "imagineLeft4.csv"]
    ticks = np.arange(-100, 500)
    paths = [
        save({"time": ticks / 250} | {n: v[at + ticks] for n, v in EEG.items()}, name)
        for name, at in zip(names, ONSETS, strict=False)
    ]
    for cue, recording in zip(
        SAMPLE.cues, read_recordings(paths, options(events=None)), strict=False
    ):
        assert_reads_as(recording, SAMPLE.but(cues=(cue,)))
    odd = paths[0].rename(tmp_path / "grip_1.csv")
    assert read(odd, events={"grip": "left"}).trials[0].label == "left"
    with pytest.raises(InputError, match="no events"):  # too long for one trial
        read(save({"time": TIMES} | EEG, "left.csv"), events=None)
    long = save({"time": TIMES} | EEG, "s2_class_1.csv")
    assert_reads_as(read(long, events={"1": "left"}, cue_at=1), SAMPLE.but(cues=SAMPLE.cues[:1]))


def test_names_in_another_code_page_are_doubted(save):
    words = np.array(["", "лево", "право"])[MARKERS]
    columns = csv_columns(SAMPLE) | {"marker": words}
    assert "UTF-8" in warnings_of(save(columns, encoding="cp1251"), events=None)
    with pytest.raises(InputError, match=r"no event лево.*UTF-8"):
        read(save(columns, encoding="cp1251"), events={"лево": "left"})
    columns["marker"] = np.array(["", "levá", "pravě"])[MARKERS]
    assert "pravì looks wrong" in warnings_of(save(columns, encoding="cp1250"), events=None)
    for encoding in ("utf-8", "utf-16"):
        assert warnings_of(save(columns, encoding=encoding), events=None) == ""


# Events files.


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"start_time": ONSETS / 250 - 1, "cue_time": ONSETS / 250}, "cue_time, not start_time"),
        ({"onset": ONSETS / 250 - 1, "Stim Onset (ms)": ONSETS * 4}, "Stim Onset (ms), not onset"),
        ({"start": ONSETS / 250 - 1, "cue": ONSETS / 250}, "cue, not start"),
        ({"t_start": ONSETS / 250 - 1, "t_arrow": ONSETS / 250}, "t_arrow, not t_start"),
        ({"onset": ONSETS / 250, "cue_time": [2, 2.1, 2, 1.9, 2, 2]}, "onset, not cue_time"),
        ({"start": ONSETS / 250, "feedback_time": ONSETS / 250 + 2}, "start, not feedback_time"),
        ({"index": range(6), "sample_idx": ONSETS}, "sample_idx, not index"),
        ({"latency": ONSETS / 250, "timestamp": 1.7e9 + ONSETS / 250}, "latency, not timestamp"),
        ({"Zeit": [f"0:{at / 250:06.3f}" for at in ONSETS]}, ""),
        ({"number": range(6), "latency": ONSETS + 1.25}, "read as samples"),
        ({"latency": ONSETS + 1, "urevent": range(6)}, "read as samples"),
        ({"time": [f"00:00:{at / 250:06.3f}" for at in ONSETS]}, ""),
    ],
)
def test_an_events_file_may_time_its_cues_in_many_ways(tmp_path, save, columns, named):
    path = write_edf(tmp_path / "a.edf", SAMPLE, annotations=[])
    save(columns | {"type": CODES}, "a_events.csv")
    assert_reads_as(read(path), SAMPLE)
    assert named in " ".join(facts_of(path)["guessed"])


@pytest.mark.parametrize("date", [None, 1.7e9])
def test_mnes_own_files_count_from_before_the_first_sample(tmp_path, date):
    raw = eeg_files.to_raw(SAMPLE, first_samp=1234).set_meas_date(date)
    raw.annotations.save(tmp_path / "notes.csv")
    raw.annotations.save(tmp_path / "notes.txt")
    mne.write_events(tmp_path / "a-eve.txt", np.c_[ONSETS + 1234, 0 * CODES, CODES])
    raw.set_annotations(None).save(tmp_path / "a.fif", verbose="error")
    for name in ("notes.csv", "notes.txt", "a-eve.txt"):
        assert_reads_as(read(tmp_path / "a.fif", events_files=(tmp_path / name,)), SAMPLE)


@pytest.mark.parametrize("row", ["4.5,0.5,BAD_blink", "4.5,0,boundary"])
def test_an_events_file_may_mark_a_bad_span_or_a_break(save, row):
    cues = table_text({"onset": ONSETS / 250, "duration": [2] * 6, "description": CODES})
    save(f"{cues}{row}\n", "a_events.csv")
    assert_reads_as(read(save({"time": TIMES} | EEG)), WITHOUT_SECOND)


def test_an_events_file_is_searched_for_the_named_classes(save):
    save({"onset": ONSETS / 250, "event": ["go"] * 6, "hand": SAMPLE.labels}, "a_events.csv")
    path = save({"time": TIMES} | EEG)
    assert_reads_as(read(path, events={"left": "left", "right": "right"}), SAMPLE)


@pytest.mark.parametrize("empty", ["", "NaN", "n/a", "#N/A"])
def test_a_cue_without_an_onset_is_named_by_its_line(save, empty):
    columns = {"onset": [empty, *ONSETS[1:] / 250], "duration": [""] * 6, "trial_type": CODES}
    save(columns, "a_events.csv")
    assert "no onset on line 2" in warnings_of(save({"time": TIMES} | EEG))


# Messages name the true cause.


def test_a_header_alone_is_called_so(save):
    for text in ("time,C3,C4\n", "a;b", ",0,1,2\n", "%OpenBCI Raw EEG Data\n%Sample Rate = 250\n"):
        with pytest.raises(InputError, match="a header but no samples"):
            read(save(text))
    with pytest.raises(InputError, match=r"cues\.csv lists no event") as refusal:
        read(save({"time": TIMES} | EEG), events_files=(save("onset,event\n", "cues.csv"),))
    assert "--events-file" not in str(refusal.value)


def test_events_that_are_missing_come_with_the_cause(tmp_path, save):
    with pytest.raises(InputError, match="If one of hand holds them"):
        read(save({"time": TIMES} | EEG | {"hand": MARKERS}))
    save({"timestamp": 1.7e9 + ONSETS / 250, "label": CODES}, "a_events.csv")
    with pytest.raises(InputError, match="another clock"):
        read(tmp_path / "a.csv")
    mne.write_events(tmp_path / "a-eve.fif", np.c_[ONSETS, 0 * CODES, CODES])
    with pytest.raises(InputError, match="without samples"):
        read(tmp_path / "a-eve.fif")
    header = eeg_files.write_brainvision(tmp_path / "b.vhdr", SAMPLE)
    os.truncate(tmp_path / "b.eeg", 12 * 3000)
    assert "2 of its markers lie past its last sample" in warnings_of(header)


@pytest.mark.parametrize("samples", [50, 600, 5000])
def test_a_row_for_each_channel_is_refused_as_transposed(save, samples):
    text = pd.DataFrame(SAMPLE.uv[:, :samples], SAMPLE.names).to_csv(header=False, sep="\t")
    with pytest.raises(InputError, match="transposed"):
        read(save(text), rate=250)


def test_a_sound_file_that_does_not_fit_in_memory_is_not_called_damaged(tmp_path, monkeypatch):
    def allocate(*_):
        raise MemoryError

    monkeypatch.setattr(edf_records, "allocate", allocate)
    monkeypatch.setattr("regrasp_training.reading.formats.through_mne.allocate", allocate)
    for path in (
        write_edf(tmp_path / "a.edf", SAMPLE),
        eeg_files.write_fif(tmp_path / "a.fif", SAMPLE),
    ):
        with pytest.raises(InputError, match=f"{path.name}: it does not fit in .* memory"):
            read(path)


def test_a_full_disk_is_not_a_damaged_file(tmp_path, monkeypatch):
    header = eeg_files.write_brainvision(tmp_path / "a.vhdr", SAMPLE)
    full = OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr("pathlib.Path.write_text", mock.Mock(side_effect=full))
    with pytest.raises(InputError, match="No space left") as refusal:
        read(header)
    assert "damaged" not in str(refusal.value).removeprefix(str(header))


@pytest.mark.parametrize(("unit", "what"), [("1\n", "rows"), ("1,2,3,4,", "cells")])
def test_an_events_file_is_counted_before_it_is_split(save, monkeypatch, unit, what):
    monkeypatch.delattr(rows, "_split")
    with pytest.raises(InputError, match=f"{what}, and the limit is"):
        read(save({"time": TIMES} | EEG), events_files=(save(unit * 1_100_000, "cues.csv"),))


# Formats.


@pytest.mark.parametrize(("orientation", "decimal"), [("VECTORIZED", "."), ("MULTIPLEXED", ",")])
def test_brainvision_samples_may_be_text(tmp_path, save, orientation, decimal):
    header = eeg_files.write_brainvision(tmp_path / "a.vhdr", SAMPLE).read_text("utf-8")
    table = pd.DataFrame(SAMPLE.uv * 10, SAMPLE.names)  # its resolution is 0.1 µV
    table = table if orientation == "VECTORIZED" else table.T
    save(table.to_csv(sep=" ", decimal=decimal), "a.eeg")
    settings = f"[ASCII Infos]\nDecimalSymbol={decimal}\nSkipLines=1\nSkipColumns=1\n"
    header = header.replace("=BINARY", "=ASCII").replace("=MULTIPLEXED", f"={orientation}")
    header = header.replace("[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n", settings)
    assert_reads_as(read(save(header, "a.vhdr")), SAMPLE)


@pytest.mark.parametrize("width", [2, 4])
def test_a_neuroscan_file_has_samples_of_either_size(tmp_path, width):
    header, samples = bytearray(900 + 75 * 3), np.round(SAMPLE.uv.T * 100).astype(f"<i{width}")
    struct.pack_into("<H4xH", header, 370, 3, 250)
    struct.pack_into("<i18xi", header, 864, 5000, len(header) + samples.nbytes)
    for n, name in enumerate(SAMPLE.names):
        fields = name.encode(), n, n * n, 2.048, 1.0  # its place, sensitivity and calibration
        struct.pack_into("<10s9xff32xf8xf", header, 900 + 75 * n, *fields)
    events = b"".join(
        struct.pack("<H2xi", code, len(header) + (at + 1) * 3 * width) for at, code in SAMPLE.cues
    )
    path = tmp_path / "a.cnt"
    path.write_bytes(header + samples.tobytes() + struct.pack("<Bii", 1, len(events), 0) + events)
    assert_reads_as(read(path), SAMPLE)
