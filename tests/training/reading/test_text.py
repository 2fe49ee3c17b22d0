"""Tables as people and programs save them."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp_training.reading.describe import describe
from regrasp_training.reading.formats import table
from support import eeg_files
from support.eeg_files import (
    CYTON_NAMES,
    assert_reads_as,
    csv_columns,
    make_sample,
    options,
    read,
    table_text,
)

SAMPLE = make_sample()
CLEAN = table_text(csv_columns(SAMPLE))
LINES = CLEAN.splitlines(keepends=True)
TIMES = np.arange(5000) / 250


@pytest.fixture
def save(tmp_path):
    def save(text, name="a.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def with_line(number, text):
    return "".join([*LINES[: number - 1], text, *LINES[number:]])


def without(sample, index):
    return sample.but(cues=sample.cues[:index] + sample.cues[index + 1 :])


@settings(max_examples=15)
@given(
    punctuation=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from(
        ["", "Séance du 3 mai\n\n", "# exported\n", "Subject,1\n,,,,\n", "sep=;\n"]
    ),
    footer=st.sampled_from(["", "\n\n", "End of recording\n", "\0\0\0"]),
)
def test_any_way_of_saving_gives_the_clean_result(
    save, punctuation, encoding, ending, title, footer
):
    delimiter, decimal = punctuation
    text = CLEAN.replace("C3", "C3(µV)").translate({ord(","): delimiter, ord("."): decimal})
    recording = read(save((title + text + footer).replace("\n", ending), encoding=encoding))
    assert_reads_as(recording, SAMPLE)
    assert recording.samples.shape == SAMPLE.uv.shape


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN), id="quoted"),
        pytest.param(
            re.sub(r"[^,\n]+", lambda m: f'"{m[0].replace(".", ",")}"', CLEAN), id="quoted commas"
        ),
        pytest.param(CLEAN.replace(",", " , "), id="padded"),
        pytest.param(CLEAN.replace("\n", ",\n"), id="trailing delimiter"),
        pytest.param(CLEAN.rstrip(), id="no last newline"),
        pytest.param(CLEAN.replace("-", "−"), id="typographic minus"),
        pytest.param(CLEAN.replace(",0\n", ",\n"), id="empty for no marker"),
        pytest.param(CLEAN.replace(",0\n", "\n"), id="marker cell left off"),
        pytest.param(re.sub(r",([12])\n", r",S  \1\n", CLEAN), id="S  1"),
        pytest.param(re.sub(r",(\d)\n", r",\1.0\n", CLEAN), id="1.0"),
        pytest.param(with_line(1, LINES[0] + "-,-,-,-,-\n"), id="row of dashes"),
        pytest.param("# " + CLEAN, id="savetxt header"),
        pytest.param(with_line(1, LINES[0] + "s,uV,uV,uV,\n"), id="row of units"),
        pytest.param(with_line(300, ",,,,\n\n" + LINES[299]), id="empty rows"),
        pytest.param(pd.DataFrame(csv_columns(SAMPLE)).to_csv(), id="pandas index"),
        pytest.param(
            "Sampling rate: 250 Hz\n" + table_text(csv_columns(SAMPLE, time=False)),
            id="rate in title",
        ),
    ],
)
def test_ordinary_habits_give_the_clean_result(save, text, capsys):
    recording = read(save(text))
    assert_reads_as(recording, SAMPLE)
    assert recording.samples.shape == SAMPLE.uv.shape
    assert "cut short" not in capsys.readouterr().err


def test_the_result_does_not_depend_on_where_blocks_end(save, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_CHARACTERS", 4001)
    assert_reads_as(read(save("Title\n" * 300 + with_line(2000, "\n" + LINES[1999]))), SAMPLE)


def test_thousands_separators_are_not_decimal_marks(save):
    offset = SAMPLE.but(uv=SAMPLE.uv + 30_000)
    columns = csv_columns(offset) | {
        n: [f"{v:,.2f}" for v in row] for n, row in zip(offset.names, offset.uv, strict=True)
    }
    text = table_text(columns, delimiter=";")
    assert_reads_as(read(save(text)), offset)
    assert_reads_as(read(save(text.translate({ord(","): ".", ord("."): ","}))), offset)


def test_other_columns_and_spellings_give_the_same_model_input(save):
    c3, cz, c4 = SAMPLE.uv
    columns = {"Accel X": cz, "EEG-C4": c4, "Trigger": np.zeros(5000, int), "cz": cz, "EOG L": c3}
    columns |= {"Marker": SAMPLE.markers, "EEG C3-REF": c3, "notes": ["fine"] * 5000, "foo": c4}
    path = save(table_text(columns))
    assert read(path, rate=250).channels == ("C4", "Cz", "C3")
    assert_reads_as(read(path, rate=250, channels=SAMPLE.names), SAMPLE)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("Timestamp", 1.7e12 + TIMES * 1000),
        ("time (ms)", TIMES * 1000),
        ("time", TIMES.round(1)),
        ("time", np.floor(TIMES)),
        ("time", np.where(np.arange(5000) % 300 == 1, TIMES - 0.004, TIMES)),
        ("time", np.where((TIMES > 4.5) & (TIMES < 5.5), 4.5, TIMES)),
        ("timestamp", 1.7e9 + np.ceil(TIMES * 2) / 2),
        ("time", 1.7e9 + TIMES + np.random.default_rng(0).exponential(0.01, 5000)),
        ("datetime", pd.to_datetime(1.7e9 + TIMES, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f")),
    ],
)
def test_repeated_and_bursty_timestamps_move_no_cue(save, heading, times):
    recording = read(save(table_text({heading: times} | csv_columns(SAMPLE, time=False))))
    assert_reads_as(recording, SAMPLE)
    assert recording.breaks == ()


def test_rows_that_were_lost_make_a_gap(save):
    recording = read(save("".join(LINES[:1100] + LINES[1103:])))
    assert_reads_as(recording, without(SAMPLE, 1))
    assert recording.left_out == {"over a gap": 1}


@pytest.mark.parametrize("line", ["4.392,1.5,2.5,0\n", "4.392,nan,N/A,,0\n"])
def test_a_row_that_lacks_a_value_is_a_gap_and_shifts_nothing(save, line):
    assert_reads_as(read(save(with_line(1100, line))), without(SAMPLE, 1))


def test_a_stretch_of_empty_rows_keeps_its_length(save):
    lines = table_text(csv_columns(SAMPLE, time=False, markers=False)).splitlines(keepends=True)
    save(
        table_text({"sample": [at for at, _ in SAMPLE.cues], "event": SAMPLE.labels}),
        "a_events.csv",
    )
    path = save("".join(lines[:1100] + [",,\n"] * 50 + lines[1150:]))
    assert_reads_as(read(path, rate=250, events=None), without(SAMPLE, 1))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("4.392,1.5,2.x,3.5,0\n", "line 1100, column Cz: '2.x' is not a number"),
        ("4.392,1,5,2,5,3,5,0\n", "line 1100 has 8 cells, where 5 are expected"),
        ("#DIV/0!,1.5,2.5,3.5,0\n", "line 1100, column time: '#DIV/0!'"),
        ("paused here\n", "line 1100 is text"),
    ],
)
def test_a_wrong_line_is_named(save, line, cause):
    with pytest.raises(InputError, match=cause):
        read(save(with_line(1100, line)))


def test_half_a_last_number_is_not_a_sample(save):
    text = table_text(
        {name: [f"{v:.2f}" for v in row] for name, row in zip(SAMPLE.names, SAMPLE.uv, strict=True)}
    )
    described = describe(save(text[:-2]), options(events=None, rate=250))
    assert described.recording.samples.shape == (3, 4999)


def test_a_rate_that_the_timestamps_contradict_is_refused_with_both(save):
    with pytest.raises(InputError, match="250 Hz, but --rate says 500"):
        read(save(CLEAN), rate=500)


@pytest.mark.parametrize("header", ["", "0,1,2,3,4\n"])
@pytest.mark.parametrize("names", [SAMPLE.names, ("time", *SAMPLE.names, "marker")])
def test_a_table_without_a_header_is_told_by_its_contents(save, header, names):
    assert_reads_as(read(save(header + "".join(LINES[1:])), channel_names=names), SAMPLE)


def test_the_marker_column_can_be_named(save):
    path = save(CLEAN.replace("marker", "Reiz"))
    with pytest.raises(InputError, match=r"no events.*--marker-column"):
        read(path)
    assert_reads_as(read(path, marker_column="reiz"), SAMPLE)
    assert_reads_as(read(path, marker_column="5"), SAMPLE)


def test_cut_trials_of_one_class_in_a_row_stay_apart(save):
    assert_reads_as(
        read(
            save(eeg_files.to_epochs(SAMPLE).to_data_frame(verbose="error").to_csv()), events=None
        ),
        SAMPLE,
    )


def test_a_label_held_for_the_task_is_one_cue_and_zero_is_a_class_only_if_named(save):
    held = np.convolve(SAMPLE.markers, np.ones(500))[:5000].astype(int)
    path = save(table_text(csv_columns(SAMPLE) | {"marker": held}))
    assert_reads_as(read(path), SAMPLE)
    rest = read(path, events={"0": "rest"}, window=(0, 1))
    assert [trial.start for trial in rest.trials] == [0, *(at + 500 for at, _ in SAMPLE.cues)]


ONSETS = np.array([at for at, _ in SAMPLE.cues])
CODES = [code for _, code in SAMPLE.cues]


@pytest.mark.parametrize(
    "text",
    [
        table_text({"onset": ONSETS / 250, "duration": [2] * 6, "value": CODES}, delimiter="\t"),
        "Start of the session\n\n"
        + table_text({"Event": CODES, "Time (s)": ONSETS / 250}, delimiter=";").replace(".", ","),
        table_text({"sample": ONSETS, "label": [f"S  {code}" for code in CODES]}),
        table_text({"onset_ms": ONSETS * 4, "code": CODES}),
        table_text({"timestamp": 1.7e9 + ONSETS / 250, "marker": CODES}),
        table_text({"onset": ONSETS[::-1] / 250, "event": CODES[::-1]}, header=False),
        table_text({"sample": ONSETS, "before": [0] * 6, "code": CODES}, False, " "),
    ],
)
def test_cues_may_come_from_an_events_file(save, text):
    path = save(
        table_text({"time": 1.7e9 + TIMES} | csv_columns(SAMPLE, time=False, markers=False))
    )
    assert_reads_as(read(path, events_files=(save(text, "cues.txt", "utf-16"),)), SAMPLE)


def test_an_events_file_keeps_time_across_lost_rows(save):
    lines = table_text(csv_columns(SAMPLE, markers=False)).splitlines(keepends=True)
    save(table_text({"onset": ONSETS / 250, "event": CODES}), "a_events.csv")
    recording = read(save("".join(lines[:900] + lines[1100:])))
    assert_reads_as(recording, without(SAMPLE, 1))
    assert recording.left_out == {"the cue falls in a gap": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table_text({"onset": ONSETS, "event": CODES}), "head the column sample"),
        ("onset,event\n1.0,1\nsoon,2\n", "line 3: the onset 'soon'"),
    ],
)
def test_an_events_file_that_cannot_be_right_is_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read(save(CLEAN), events_files=(save(text, "cues.csv"),))


def brainflow_text(rows, delimiter="\t"):
    return "".join(delimiter.join(f"{v:f}" for v in row) + "\n" for row in rows.T)


def test_an_old_brainflow_file_has_commas_and_no_markers(save):
    save(table_text({"onset": ONSETS / 250, "event": CODES}), "a_events.csv")
    path = save(brainflow_text(eeg_files.board_rows(SAMPLE)[:-1], ","))
    assert_reads_as(read(path, **CYTON_NAMES), SAMPLE)


@pytest.mark.parametrize(
    ("rate", "columns", "step", "board", "channels"),
    [(125, 32, 2, "cyton_daisy", 16), (250, 32, 1, "synthetic", 16), (200, 15, 1, "ganglion", 4)],
)
@pytest.mark.parametrize("marker_column", [True, False])
def test_the_board_is_told_by_its_columns_and_its_clock(
    save, rate, columns, step, board, channels, marker_column
):
    rows = eeg_files.board_rows(make_sample(rate=rate), columns, step)
    facts = describe(
        save(brainflow_text(rows if marker_column else rows[:-1])), options(events=None)
    ).facts
    assert (facts["format"], facts["rate"]) == (f"BrainFlow ({board})", rate)
    assert (len(facts["channels"]), facts["gaps"]) == (channels, [])


def test_boards_that_cannot_be_told_apart_are_asked_for(save):
    path = save(brainflow_text(eeg_files.board_rows(SAMPLE, columns=12)))
    with pytest.raises(InputError, match=r"brainbit.*notion_1.*--board"):
        read(path)
    assert read(path, board="BrainBit").channels == ("T7", "T8", "O1", "O2")


@pytest.mark.parametrize("lost", [1, 100, 256])
def test_lost_packets_leave_their_trial_out(save, lost):
    rows = np.delete(eeg_files.board_rows(SAMPLE), np.s_[1080 : 1080 + lost], axis=1)
    recording = read(save(brainflow_text(rows)), **CYTON_NAMES)
    assert_reads_as(recording, without(SAMPLE, 1))
    assert (recording.breaks, recording.left_out) == ((1080,), {"over a gap": 1})
