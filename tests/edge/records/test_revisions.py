"""Revision 2 of the database: what it adds, and that old and new go on working together."""

import contextlib
import sqlite3
from dataclasses import replace
from pathlib import Path

import mne
import pytest

from regrasp.board.chunk import Chunk
from regrasp.records import DATABASE
from regrasp.records.database import snapshot
from regrasp.records.model_changes import Reason, note_model_change
from regrasp.records.recorder import Recorder, SessionFacts
from support.signals import CYTON, clean_eeg

FACTS = SessionFacts("cued", CYTON, ("rest", "right"), "right", "ab" * 32, 0.75)
FIRST_SCHEMA = Path(__file__).with_name("revision_1.sql").read_text()


def query(state_dir, sql):
    with contextlib.closing(snapshot(state_dir / DATABASE)) as database:
        return database.execute(sql).fetchall()


def session_of_three_trials(state_dir):
    second = Chunk(clean_eeg(1))
    with Recorder(state_dir, "p01") as recorder:
        recorder.begin(replace(FACTS, rule="evidence", threshold=3.5, budget=0.15))
        for cue, delay_s in (("right", 0.8), ("rest", None), ("rest", 1.6)):
            recorder.cue(cue, 2)
            for is_open in (True, cue == "rest"):
                recorder.hand(is_open)
                recorder.eeg(second)
            recorder.verdict(delay_s)
            recorder.trial(cue)
    assert recorder.problem is None
    return recorder.recording


@pytest.fixture
def old(tmp_path):
    """A state folder with one session, in the database's first revision."""
    with contextlib.closing(sqlite3.connect(tmp_path / DATABASE)) as database:
        database.executescript(
            f"""{FIRST_SCHEMA}
            PRAGMA application_id = {int.from_bytes(b"RGSP")}; PRAGMA user_version = 1;
            INSERT INTO sessions VALUES ('old', 'p01', '2026-01-01T10:00:00+00:00', 'cued', 'cyton',
                250, '["C3"]', '["left", "right"]', 'right', NULL, NULL, 'a.bdf', '0', 9, 9, 0, 0,
                'completed');
            INSERT INTO trials VALUES ('old', 1, 1, 3, 5, 'right', 'right', NULL);"""
        )
    return tmp_path


def test_verdicts_and_the_gloves_movement_are_kept(tmp_path):
    notes = mne.read_annotations(session_of_three_trials(tmp_path))
    assert query(tmp_path, "SELECT rule, threshold, budget FROM rules") == [("evidence", 3.5, 0.15)]
    verdicts = query(tmp_path, "SELECT trial, closed, delay_s FROM verdicts")
    assert verdicts == [(1, 1, 0.8), (2, 0, None), (3, 1, 1.6)]
    marked = zip(notes.onset, notes.description, strict=True)
    assert [(at, text) for at, text in marked if text.startswith(("hand/", "verdict/"))] == [
        (0.8, "verdict/closed"),
        (1, "hand/moves"),
        (2, "hand/open"),
        (4, "verdict/open"),
        (5.6, "verdict/closed"),
    ]


def test_reading_an_old_database_upgrades_only_the_copy(old):
    before = (old / DATABASE).read_bytes()
    assert query(old, "SELECT cue, closed FROM trials LEFT JOIN verdicts") == [("right", None)]
    assert (old / DATABASE).read_bytes() == before
    assert [path.name for path in old.iterdir()] == [DATABASE]


def test_the_device_upgrades_in_place_and_an_older_regrasp_finds_its_own_tables_unchanged(old):
    def as_an_older_regrasp_sees_it():
        with contextlib.closing(sqlite3.connect(old / DATABASE)) as database:
            tables = database.execute("SELECT sql FROM sqlite_master").fetchall()
            return set(tables), database.execute("PRAGMA user_version").fetchone()

    tables_before, _ = as_an_older_regrasp_sees_it()
    session_of_three_trials(old)
    tables, version = as_an_older_regrasp_sees_it()
    assert tables > tables_before
    assert version == (1,)
    assert query(old, "SELECT number FROM revisions") == [(2,)]
    assert query(old, "SELECT count(*) FROM trials") == [(4,)]


def test_a_change_of_model_is_placed_by_the_sessions_and_not_by_the_clock(old):
    assert note_model_change(old, Reason.DECLINED, "ab", "It did worse.") == []
    changes = query(old, "SELECT after_session, reason, model_sha256, detail FROM model_changes")
    assert changes == [("old", "update declined", "ab", "It did worse.")]


def test_a_change_that_cannot_be_noted_gives_a_warning(tmp_path):
    (tmp_path / DATABASE).mkdir()
    (warning,) = note_model_change(tmp_path, Reason.FLASHED, "ab")
    assert "will not show" in warning
