"""Session databases written row by row, for histories too long or too odd to play through."""

import contextlib
import json
import random
import sqlite3
from datetime import date, datetime, time, timedelta, timezone

from regrasp.records import DATABASE
from regrasp.records.database import Database, insert

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
LEFT_OF_HEAD = ("FC3", "C3", "CP3")
TODAY = date.today()


def days_ago(days, hour=10):
    zone = timezone(timedelta(hours=1))
    return datetime.combine(TODAY - timedelta(days=days), time(hour), zone).isoformat()


class Diary(contextlib.AbstractContextManager):
    def __init__(self, folder):
        self.path = folder / DATABASE
        with contextlib.closing(Database(self.path)) as database:
            database.write()
        self._database = sqlite3.connect(self.path)
        self._ids = random.Random(0)

    def __exit__(self, *exception):
        self._database.commit()
        self._database.close()

    def session(self, at, hits=32, trials=40, drops=(0.4, 0.1), bad=None, minutes=10, **columns):
        """`drops` are over the left and right of the head; `bad` is {electrode: share railed}."""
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

    def _trial(self, key, number, hit, drops):
        """Odd trials cue the right hand, and each of their hits is a grasp."""
        cue, other = ("right", "left") if number % 2 else ("left", "right")
        timing = {"session": key, "number": number, "onset_s": 10 * number, "duration_s": 5}
        self._add("trials", **timing, run=1, cue=cue, result=cue if hit else other)
        if hit and cue == "right":
            self._add("grasps", **timing, trial=number)
        rows = []
        for name in CHANNELS:
            drop = drops[name not in LEFT_OF_HEAD] if cue == "right" else 0.9
            rows.append((key, number, name, 20, 20 * (1 - drop), 8, 8 * (1 - drop / 2)))
        self._database.executemany("INSERT INTO rhythms VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def _add(self, table, **row):
        self._database.execute(*insert(table, row))
