"""Whatever is damaged, and on whichever side, a pull loses nothing and says what it found."""

import contextlib
import errno
import shutil
import sqlite3
from pathlib import Path

import pytest

from regrasp.deploy import offer, wire
from regrasp.errors import InputError
from regrasp.records import DATABASE
from support.diary import PAGE, Diary, days_ago, erase_page, pages_of


def rows(folder):
    with contextlib.closing(sqlite3.connect(folder / DATABASE)) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {(n, row) for (n,) in names for row in database.execute(f"SELECT * FROM {n}")}


def in_order(folder):
    with contextlib.closing(sqlite3.connect(folder / DATABASE)) as database:
        return [at for (at,) in database.execute("SELECT started_at FROM sessions ORDER BY rowid")]


def give_therapy(state, day):
    with Diary(state, seed=day) as diary:
        key = diary.therapy(days_ago(day), closed=4, rests_closed=1, tries=5)
        diary.fault(days_ago(day), key)
    (state / "recordings").mkdir(exist_ok=True)
    (state / "recordings" / f"{key}.bdf").write_bytes(key.encode() * 100)
    return f"{key}.bdf"


@pytest.fixture
def laptop(regrasp, state, tmp_path):
    """It has pulled the device's first session, and the device has had a second since."""
    give_therapy(state, 3)
    regrasp("pull", state, "--out", tmp_path / "laptop")
    give_therapy(state, 2)
    return tmp_path / "laptop"


@pytest.mark.parametrize("side", ["card", "laptop"])
def test_each_page_erased(regrasp, state, laptop, tmp_path, side):
    had, all_rows = rows(laptop), rows(state)
    for page in pages_of((state if side == "card" else laptop) / DATABASE):
        card, out = (shutil.copytree(f, tmp_path / str(page) / f.name) for f in (state, laptop))
        erase_page((card if side == "card" else out) / DATABASE, page)
        before = (card / DATABASE).read_bytes()
        result = regrasp("pull", card, "--out", out)
        assert result.code == (2 if side == "card" else 0) and "is damaged" in result.err
        assert had < rows(out) <= all_rows and (side == "card" or rows(out) == all_rows)
        assert len(list(out.glob("recordings/*"))) == 2
        assert len(list(out.glob("sessions.salvaged-*"))) == 1 and not list(out.glob(".*"))
        assert (card / DATABASE).read_bytes() == before


@pytest.mark.system
def test_over_ssh_what_is_lost_is_named(regrasp, sshd, state, laptop):
    had, last = rows(laptop), give_therapy(state, 1)
    erase_page(state / DATABASE, 1)  # the sessions
    ssh = ("--ssh-config", sshd.config, "--state-dir", state)
    result = regrasp("pull", "hand-01", "--out", laptop, *ssh, "--json")
    assert result.code == 2 and f"the session of {last}" in result.json["warnings"][0]
    assert had < rows(laptop) and len(result.json["copied"]) == 2


def test_a_database_that_the_device_set_aside_is_saved_too(regrasp, state, laptop):
    all_rows = rows(state)
    erase_page(state / DATABASE, 0)
    give_therapy(state, 1)
    first = regrasp("pull", state, "--out", laptop)
    assert first.code == 0 and "set aside (1) is damaged" in first.err
    assert rows(laptop) == all_rows | rows(state)
    assert in_order(laptop) == [days_ago(3), days_ago(2), days_ago(1)]
    assert "warning" not in regrasp("pull", state, "--out", laptop).err


def test_a_laptop_that_checks_nothing_is_never_sent_a_damaged_database(state, laptop):
    erase_page(state / DATABASE, 1)
    with pytest.raises(InputError, match="Upgrade regrasp on the laptop"):
        wire.perform(offer.OPERATIONS, "database", state, wire.Message({}))


def test_a_new_card_a_session_that_went_on_and_the_users_own_table(regrasp, state, laptop):
    def change(folder, sql):
        with contextlib.closing(sqlite3.connect(folder / DATABASE)) as database:
            database.executescript(sql)

    change(laptop, "UPDATE sessions SET seconds = 5, outcome = NULL; DELETE FROM grasps")
    change(laptop, "UPDATE electrodes SET seconds = 5; CREATE TABLE notes AS SELECT 'tired'")
    regrasp("pull", state, "--out", laptop)
    assert (had := rows(laptop)) == rows(state) | {("notes", ("tired",))}
    (state / DATABASE).unlink()
    give_therapy(state, 1)
    assert "warning" not in regrasp("pull", state, "--out", laptop).err
    assert rows(laptop) == had | rows(state)


def test_blocks_that_the_card_cannot_give_cost_only_themselves(regrasp, state, laptop, monkeypatch):
    unreadable, real_open = min(set(state.glob("recordings/*"))), Path.open
    shutil.rmtree(laptop)

    class Worn:
        def __init__(self, file, bad_offset):
            self.seek, self._file, self._bad_offset = file.seek, file, bad_offset

        def read(self, size):
            if self._file.tell() == self._bad_offset:
                raise OSError(errno.EIO, "Input/output error")
            return self._file.read(size)

    @contextlib.contextmanager
    def worn_open(path, *args, **options):
        bad_offset = {unreadable: 0, state / DATABASE: 2 * PAGE}.get(path)
        with real_open(path, *args, **options) as file:
            yield file if bad_offset is None else Worn(file, bad_offset)

    all_rows = rows(state)
    erase_page(state / DATABASE, 0)  # so that SQLite gives up on it, as it does on a bad block
    monkeypatch.setattr(Path, "open", worn_open)
    result = regrasp("pull", state, "--out", laptop, "--delete", "--json")
    assert f"{unreadable.name} was not copied" in result.err and result.code
    assert len(result.json["copied"]) == 1 and unreadable.exists()
    assert rows(laptop) == all_rows


def test_a_recording_that_lost_its_end_does_not_replace_the_whole_one(regrasp, state, laptop):
    (copy,) = laptop.glob("recordings/*")
    whole = copy.read_bytes()
    (state / "recordings" / copy.name).write_bytes(whole[:1000])
    assert "lost its end" in regrasp("pull", state, "--out", laptop).err
    assert copy.read_bytes() == whole
