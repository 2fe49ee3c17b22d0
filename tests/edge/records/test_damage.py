"""Salvaging a damaged database, joining copies, and a device that goes on after damage."""

import contextlib
import itertools
import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.board.chunk import Chunk
from regrasp.records import DATABASE
from regrasp.records.database import Database, read_image, set_aside_copies
from regrasp.records.recorder import Recorder, SessionFacts
from regrasp.records.rows import Records, as_database, losses, merge, read_records
from regrasp.records.salvage import salvage
from regrasp.records.schema import tables
from support.diary import PAGE, Diary, days_ago, erase_page, pages_of
from support.signals import CYTON, clean_eeg
from support.waiting import until

FACTS = SessionFacts("cued", CYTON, ("rest", "right"), "right")


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    with Diary(tmp_path_factory.mktemp("diary")) as diary:
        for day in range(14, 0, -1):
            key = diary.therapy(days_ago(day), closed=4, rests_closed=1, tries=5)
            diary.fault(days_ago(day), key, message="Zoë's cap " * 5 * day)
            diary.model_change(days_ago(day), key, "flashed", "b" * 64)
    return diary.path.read_bytes()


def everything(rows):
    return {(name, row) for name, table in rows.items() for row in table}


def read(path):
    return read_records(read_image(path), path)


def test_the_pages_give_what_sqlite_gives(image):
    records = read_records(image, "")
    assert records.whole and all(records.rows.values())
    assert salvage(image) == records.rows


def test_no_row_could_be_taken_for_another_tables():
    for one, other in itertools.combinations(tables(), 2):
        if (one.ordered, len(one.types)) == (other.ordered, len(other.types)):
            assert any(set(a).isdisjoint(b) for a, b in zip(one.types, other.types, strict=True))


def test_an_erased_page_costs_only_its_own_rows(image):
    rows, lost = everything(read_records(image, "").rows), []
    for start in range(0, len(image), PAGE):
        records = read_records(image[:start] + bytes(PAGE) + image[start + PAGE :], "")
        assert not records.whole and everything(records.rows) <= rows
        lost += rows - everything(records.rows)
    assert len(lost) == len(rows) and set(lost) == rows  # each row was lost with one page alone


@given(st.data())
def test_any_damage_is_read_without_an_error_and_changes_no_row_of_a_good_copy(image, data):
    start, junk = data.draw(st.integers(100, len(image))), data.draw(st.binary(max_size=64))
    ends = data.draw(st.sampled_from([None, start + 1]))
    good = read_records(image, "")
    damaged = read_records((image[:start] + junk + image[start + len(junk) :])[:ends], "")
    assert everything(merge(good, damaged).rows) >= everything(good.rows)
    as_database(damaged).close()


@given(st.sets(st.integers(0, 19)))
def test_a_whole_copy_puts_lost_rows_back_in_their_places(image, gone):
    whole = read_records(image, "")
    rows = {name: [r for n, r in enumerate(t) if n not in gone] for name, t in whole.rows.items()}
    for merged in (merge(Records(rows, False), whole), merge(whole, Records(rows, False))):
        for table in tables():
            order = list if table.ordered else sorted
            assert order(merged.rows[table.name]) == order(whole.rows[table.name])


def test_what_is_lost_is_named(image):
    rows = dict(read_records(image, "").rows)
    first, second = (row["recording"] for row in Records(rows).named("sessions")[:2])
    assert losses(Records(rows), [first, second]) == []
    in_second = [row for row in rows["trials"] if row[0] == rows["sessions"][1][0]]
    rows["trials"] = [row for row in rows["trials"] if row not in in_second[-3:]]
    rows["sessions"] = rows["sessions"][1:]
    lost = losses(Records(rows), [first, second])
    assert lost == [f"3 of the trials of {second}", f"the session of {first}"]


def test_a_device_sets_a_database_aside_whichever_page_is_damaged(tmp_path):
    with Diary(tmp_path) as diary:
        diary.therapy(days_ago(1), closed=1, rests_closed=0, tries=1)
    sound = diary.path.read_bytes()
    for number, page in enumerate(pages_of(diary.path), start=1):
        diary.path.write_bytes(sound)
        damaged = erase_page(diary.path, page)
        with contextlib.closing(Database(diary.path)) as database:
            database.write()
        assert set_aside_copies(diary.path)[number].read_bytes() == damaged
        assert read(diary.path).whole


def test_a_session_goes_on_through_damage_and_its_halves_join(tmp_path):
    path = tmp_path / DATABASE
    with Recorder(tmp_path, "p01") as recorder:
        recorder.begin(FACTS)
        for damage in (True, False):
            recorder.cue("right", 1)
            recorder.eeg(Chunk(clean_eeg(1)))
            recorder.trial("right")
            if damage:
                until(lambda: read(path).rows["trials"])
                erase_page(path, 0)
        recorder.end("completed")
    assert recorder.problem is None
    joined = merge(read(set_aside_copies(path)[1]), read(path))
    assert [(s["seconds"], s["outcome"]) for s in joined.named("sessions")] == [(2, "completed")]
    assert [trial["number"] for trial in joined.named("trials")] == [1, 2]


def test_a_locked_database_is_not_taken_for_a_damaged_one(tmp_path, monkeypatch):
    monkeypatch.setattr("regrasp.records.database._BUSY_S", 0.01)
    with Diary(tmp_path) as diary, contextlib.closing(sqlite3.connect(diary.path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(sqlite3.OperationalError, match="locked"):
            Database(diary.path).write()
    assert set_aside_copies(diary.path) == {}
