"""Session databases written row by row, for histories too long or too odd to play through."""

import contextlib
import json
import random
import sqlite3
from datetime import date, datetime, time, timedelta, timezone

from regrasp.records import DATABASE
from regrasp.records.database import Database, insert, read_image
from regrasp.records.rows import read_records

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
LEFT_OF_HEAD = ("FC3", "C3", "CP3")
TODAY = date.today()
PAGE = 4096  # bytes


def days_ago(days, hour=10):
    zone = timezone(timedelta(hours=1))
    return datetime.combine(TODAY - timedelta(days=days), time(hour), zone).isoformat()


def pages_of(path):
    return range(path.stat().st_size // PAGE)


def erase_page(path, page):
    with path.open("r+b") as file:
        file.seek(page * PAGE)
        file.write(bytes(PAGE))
    return path.read_bytes()


class Diary(contextlib.AbstractContextManager):
    def __init__(self, folder, seed=0):
        self.path = folder / DATABASE
        with contextlib.closing(Database(self.path)) as database:
            database.write()
        self._database = sqlite3.connect(self.path)
        self._ids = random.Random(seed)

    def __exit__(self, *exception):
        self._database.commit()
        self._database.close()

    def history(self, subject=None):
        from regrasp_training.report.history import read_history

        return read_history(read_records(read_image(self.path), self.path), TODAY, subject)

    def therapy(self, at, closed, rests_closed, tries=20, delay_s=2.0, **columns):
        """The right hand against as many rests, with the detector's verdicts."""
        key = self.session(at, trials=0, classes='["rest", "right"]', **columns)
        self._add("rules", session=key, rule="evidence", threshold=2.0, budget=0.15)
        for index in range(2 * tries):
            cue, fires = ("rest", rests_closed) if index % 2 else ("right", closed)
            fired, number = index // 2 < fires, index + 1
            self._trial(key, number, fired == (cue == "right"), (0.4, 0.1), "rest")
            verdict = {"closed": fired, "delay_s": delay_s if fired else None}
            self._add("verdicts", session=key, trial=number, **verdict)
        return key

    def model_change(self, at, after, reason, model, detail=""):
        row = {"id": self._ids.randbytes(8).hex(), "at": at, "after_session": after}
        self._add("model_changes", **row, reason=reason, model_sha256=model, detail=detail)

    def session(self, at, hits=32, trials=40, drops=(0.4, 0.1), bad=None, minutes=10, **columns):
        """Left against right, as the first release kept it.

        `drops` are over the left and right of the head; `bad` is {electrode: share railed}.
        """
        key = self._ids.randbytes(8).hex()
        row = {
            "id": key,
            "subject": "p01",
            "started_at": at,
            "mode": "cued",
            "board": "cyton",
            "rate": 250,
            "channels": json.dumps(CHANNELS),
            "classes": '["left", "right"]',
            "close_on": "right",
            "model_sha256": "a" * 64,
            "model_accuracy": 0.8,
            "recording": f"{key}.bdf",
            "software": "0",
            "seconds": 60 * minutes + 30,
            "active_s": 60 * minutes,
            "outcome": "completed",
        }
        self._add("sessions", **row | columns)
        for number in range(1, trials + 1):
            self._trial(key, number, number <= hits, drops)
        for name in CHANNELS:
            railed = 60 * minutes * (bad or {}).get(name, 0)
            for state, seconds in (("good", 60 * minutes - railed), ("railed", railed)):
                self._add("electrodes", session=key, electrode=name, state=state, seconds=seconds)
        return key

    def fault(self, at, session=None, kind="stale", message="the board stopped sending."):
        row = {"session": session, "subject": "p01", "at": at, "onset_s": session and 90}
        self._add("faults", **row, kind=kind, message=message)

    def _trial(self, key, number, hit, drops, even="left"):
        """Odd trials cue the right hand, and each of their hits is a grasp."""
        cue, other = ("right", even) if number % 2 else (even, "right")
        timing = {"session": key, "number": number, "onset_s": 10 * number, "duration_s": 5}
        self._add("trials", **timing, run=1, cue=cue, result=cue if hit else other)
        if hit and cue == "right":
            self._add("grasps", **timing | {"onset_s": 10 * number + 3}, trial=number)
        rows = []
        for name in CHANNELS:
            drop = drops[name not in LEFT_OF_HEAD] if cue == "right" else 0.9
            rows.append((key, number, name, 20, 20 * (1 - drop), 8, 8 * (1 - drop / 2)))
        self._database.executemany("INSERT INTO rhythms VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def _add(self, table, **row):
        self._database.execute(*insert(table, row))
