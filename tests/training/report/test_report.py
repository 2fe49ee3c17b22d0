"""`regrasp report`, from a state folder to the page and the tables."""

import csv
import html
import re
import shutil
import sqlite3
from statistics import fmean, median

import mne
import pytest
from scipy.signal import welch
from scipy.stats import binomtest

from regrasp.cli import main
from regrasp.decoding.self_test import save_model
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.report.closings import cued_days
from regrasp_training.report.tables import write_tables
from support.diary import CHANNELS, Diary, days_ago, erase_page
from support.models import make_model, with_detector
from support.sshd import Sshd
from support.therapy import Bench, Puppet


def report(state, *options):
    """The page's words."""
    assert main(["report", str(state), "--out", str(state / "r.html"), "--csv", *options]) == 0
    body = (state / "r.html").read_text("utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def table(state, name):
    with (state / "r-tables" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def tabulate(diary):
    """The tables alone, which spares drawing the charts."""
    (folder := diary.path.with_name("r-tables")).mkdir()
    write_tables(history := diary.history(), cued_days(history), folder)


def column(state, name, key):
    return [float(row[key]) if row[key] else None for row in table(state, name)]


def mu_drop(raw, cues, electrodes):
    def power(name, start, stop):
        samples = raw.get_data(name, round(start * 250), round(stop * 250))[0]
        return welch(samples, 250, nperseg=250)[1][8:13].sum()

    return fmean(
        1
        - sum(power(name, cue["onset"] + 0.5, cue["onset"] + cue["duration"]) for cue in cues)
        / sum(power(name, cue["onset"] - 2, cue["onset"]) for cue in cues)
        for name in electrodes
    )


def test_the_numbers_equal_those_counted_from_the_recording(tmp_path):
    model = tmp_path / "m.regrasp"
    make_model(model, classes=("left", "right"), subject="simulated", sign=-1)
    settings = "[therapy]\nbaseline_s = 2\ntrials = 12"
    with Bench(tmp_path, settings, SimulatedPatient(CHANNELS, 250)).give_therapy(model) as bench:
        bench.run(200)
    state = tmp_path / "state"
    words, (row,) = report(state), table(state, "days")

    raw = mne.io.read_raw_bdf(next(state.rglob("*.bdf")), preload=True, verbose="error")
    texts = list(raw.annotations.description)
    cues = [note for note in raw.annotations if note["description"] in ("left", "right")]
    results = [text.removeprefix("result/") for text in texts if text.startswith("result/")]
    hits = sum(cue["description"] == result for cue, result in zip(cues, results, strict=True))
    low, high = binomtest(hits, 12).proportion_ci(method="wilson")
    weak = [cue for cue in cues if cue["description"] == "right"]
    counted = {
        "minutes": raw.times[-1] / 60,
        "grasps": texts.count("hand/grasp"),
        "trials": 12,
        "hits": hits,
        "hit_rate_low": low,
        "hit_rate_high": high,
        "chance": 0.5,
        "mu_erd_opposite": mu_drop(raw, weak, ["FC3", "C3", "CP3"]),
        "mu_erd_same": mu_drop(raw, weak, ["FC4", "C4", "CP4"]),
    }
    assert {key: float(row[key]) for key in counted} == pytest.approx(counted, abs=0.015)
    assert counted["grasps"] > 0 and counted["mu_erd_opposite"] > counted["mu_erd_same"] + 0.1
    assert f"{counted['grasps']} grasps" in words and f"{hits} of 12" in words
    assert "Simulated" in words and "claims no clinical outcome" in words


@pytest.mark.parametrize("tries", [True, False], ids=["tries", "does nothing"])
def test_the_lead_is_what_the_glove_did(tmp_path, tries):
    save_model(with_detector(make_model(subject="simulated")), tmp_path / "m.regrasp")
    settings = "[therapy]\nbaseline_s = 2\ntrials = 12"
    with Bench(tmp_path, settings, Puppet(None if tries else "rest")) as bench:
        bench.give_therapy(tmp_path / "m.regrasp").run(200)
    words, (row,) = report(tmp_path / "state"), table(tmp_path / "state", "days")
    notes = mne.read_annotations(next(tmp_path.rglob("*.bdf")))
    cues, grasps = (notes.onset[notes.description == text] for text in ("right", "hand/grasp"))
    assert len(grasps) == 6 * tries == int(row["grasps_counted"])
    assert f"closed on {len(grasps)} of 6 tries; would have closed on 0 of 6 rests" in words
    assert ("Tries look like rests" in words) != tries and "retraining" not in words
    assert ("Checked: tries against rests" in words) == tries
    if tries:
        assert float(row["median_delay_s"]) == pytest.approx(median(grasps - cues), abs=0.1)


def test_grasps_that_luck_could_explain_are_not_counted(tmp_path):
    with Diary(tmp_path) as diary:
        diary.session(days_ago(3), hits=20)
        diary.therapy(days_ago(2), closed=15, rests_closed=3, delay_s=1.8)
        diary.therapy(days_ago(1), closed=6, rests_closed=5)
        diary.session(days_ago(0), mode="self-paced", trials=0)
    words = report(tmp_path)
    lead = "The hand closed on 21 of 40 tries; would have closed on 8 of 40 rests."
    assert words.index(lead) < words.index("Needs attention")
    assert "15 grasps, and 16 not counted" in words and "Nothing stands out" not in words
    assert "6 of 20 5 of 20 15% 2.0 s ✕ no" in words and "15 of 20 3 of 20 15% 1.8 s yes" in words
    assert "10 of 20 not known – 3.0 s ✕ hit rate at chance" in words
    assert "the model knew no rest" in words and "cannot say which of these were meant" in words
    assert column(tmp_path, "days", "grasps") == [10, 15, 6, 0]
    assert column(tmp_path, "days", "grasps_counted") == [0, 15, 0, 0]
    assert column(tmp_path, "days", "rests_closed") == [None, 3, 5, None]


@pytest.mark.system
def test_straight_from_a_device_that_has_set_a_database_aside(tmp_path, program):
    for day in (2, 1):
        with Diary(tmp_path / "state", seed=day) as diary:
            diary.therapy(days_ago(day), closed=15, rests_closed=3)
        if day == 2:
            erase_page(diary.path, 0)
    with Sshd(tmp_path, program) as sshd:
        ssh = ["--ssh-config", str(sshd.config), "--state-dir", str(tmp_path / "state")]
        assert main(["report", "hand-01", "--out", str(tmp_path / "r.html"), *ssh]) == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "closed on 30 of 40 tries" in page and "saved from a damaged database" in page


def test_an_empty_folder_gives_an_empty_report(tmp_path):
    assert "No therapy session has been recorded yet" in report(tmp_path)
    assert table(tmp_path, "sessions") == [] and not (tmp_path / "sessions.sqlite").exists()


@pytest.mark.slow
def test_a_year_of_daily_use(tmp_path):
    with Diary(tmp_path) as diary:
        for day in range(365, 0, -1):
            diary.session(days_ago(day), model_sha256=f"{day // 50:064}")
    words = report(tmp_path)
    assert "365 days with therapy 3,650 minutes of therapy 5,840 grasps 80% hit rate" in words
    assert "Nothing stands out" in words and len(table(tmp_path, "models")) == 8
    assert sum(column(tmp_path, "weeks", "hits")) == 365 * 32


def test_a_jumping_clock_moves_no_total_and_invents_no_day(tmp_path):
    stamps = ["1970-01-01T00:01:00+00:00", *map(days_ago, (5, -400, 4, 300, 2))]
    with Diary(tmp_path) as diary:
        for stamp in stamps:
            last = diary.session(stamp)
        diary.fault(days_ago(-400), last)  # the clock jumped during that session
    assert "3 days with therapy 60 minutes of therapy 96 grasps" in report(tmp_path)
    assert column(tmp_path, "days", "minutes") == [10, 10, 0, 10, 30]
    assert [row["day"] for row in table(tmp_path, "days")][::4] == [days_ago(5)[:10], ""]
    assert table(tmp_path, "faults")[0]["at"] == days_ago(2).replace("10:00:00", "10:01:30")


@pytest.mark.parametrize(
    "session",
    [
        {"at": "1970-01-01T00:01:00+00:00"},
        {"at": days_ago(0), "trials": 0, "minutes": 0, "outcome": None},
        {"at": days_ago(900), "mode": "calibration", "close_on": None, "model_sha256": None},
    ],
    ids=["never dated", "cut off at once", "calibration alone"],
)
def test_a_lone_odd_session(tmp_path, session):
    with Diary(tmp_path) as diary:
        diary.session(**session)
    assert "1 session ·" in report(tmp_path)


def test_trials_left_out_do_not_count_and_an_undecided_one_is_a_miss(tmp_path):
    with Diary(tmp_path) as diary:
        diary.session(days_ago(1), hits=10, trials=10)
        diary.session(days_ago(1, 12), mode="calibration", hits=0)
    with sqlite3.connect(diary.path) as database:
        database.execute("UPDATE trials SET left_out = 'muscle' WHERE number <= 2")
        database.execute("UPDATE trials SET result = NULL WHERE number = 3")
    tabulate(diary)
    (day,) = table(tmp_path, "days")
    assert [day[key] for key in ("minutes", "trials", "left_out", "hits")] == [
        "10.0",
        "8",
        "2",
        "7",
    ]


def test_the_drop_is_the_weak_hands_and_ignores_a_bad_electrode(tmp_path):
    with Diary(tmp_path) as diary:
        diary.session(days_ago(2), drops=(0.4, 0.1))
        diary.session(days_ago(1), bad=dict.fromkeys(["FC4", "C4", "CP4"], 0.5))
    tabulate(diary)
    assert column(tmp_path, "days", "mu_erd_opposite") == [0.4, 0.4]
    assert column(tmp_path, "days", "beta_erd_same") == [0.05, None]


def test_people_and_rehearsals_are_kept_apart(tmp_path, capsys):
    with Diary(tmp_path) as diary:
        diary.session(days_ago(3), subject="p00", minutes=7)
        diary.session(days_ago(2), minutes=11)
        diary.fault(days_ago(1), diary.session(days_ago(1), board="simulated"))
    history = diary.history()
    assert ([s.minutes for s in history.sessions], history.faults) == ([11], [])
    assert [s.minutes for s in diary.history("p00").sessions] == [7]
    assert main(["report", str(tmp_path), "--out", str(tmp_path / "r.html"), "--subject", "x"]) == 2
    assert "one of: p00, p01" in capsys.readouterr().err


def test_a_write_that_the_power_cut_off_is_undone_in_a_copy(tmp_path):
    with Diary(tmp_path / "live") as diary:
        diary.session(days_ago(1), outcome=None)
    writer = sqlite3.connect(diary.path)
    writer.execute("PRAGMA cache_size = 1")  # so that the half-done write reaches the file
    writer.execute("UPDATE sessions SET active_s = 6000")
    writer.executemany(
        "INSERT INTO faults VALUES (NULL, 'p01', '', 0, '', '', ?)", [["x" * 999]] * 999
    )
    card = shutil.copytree(tmp_path / "live", tmp_path / "card")
    writer.close()
    before = {path: path.read_bytes() for path in card.iterdir()}
    words = report(card)
    assert len(before) == 2 and before == {path: path.read_bytes() for path in before}
    assert "10 minutes of therapy" in words and "1 unfinished session" in words
    assert "Damaged" not in words and table(card, "faults") == []


@pytest.mark.parametrize("zeroed", [False, True], ids=["truncated", "zeroed"])
def test_a_database_that_lost_its_end_gives_what_is_left_and_says_so(tmp_path, zeroed):
    with Diary(tmp_path) as diary:
        for day in range(6, 0, -1):
            diary.session(days_ago(day))
    content = diary.path.read_bytes()
    diary.path.write_bytes(
        content[: len(content) * 3 // 4 + 99].ljust(zeroed * len(content), b"\0")
    )
    words = report(tmp_path)
    assert "Damaged records" in words and "60 minutes of therapy" in words


def test_users_text_stays_text(tmp_path):
    text = '=1+1<script>"$x$"</script>'
    with Diary(tmp_path) as diary:
        key = diary.session(days_ago(1), subject=text, close_on=text, model_sha256=text)
        diary.fault(days_ago(1), key, text, text)
    with sqlite3.connect(diary.path) as database:
        database.execute("UPDATE faults SET subject = ?", [text])
    assert f"Therapy report: {text}" in (words := report(tmp_path, "--note", f"Note {text}"))
    assert f"Note {text}" in words
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page and not re.search(r'(href|src)="(?!data:)|url\(', page)
    (fault,) = table(tmp_path, "faults")
    assert fault["subject"] == fault["kind"] == fault["message"] == f"'{text}"


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("nowhere --out r.html", "no such folder"),
        ("./nowhere --out r.html", "no such folder"),
        (". --out sessions.sqlite", "ends in .html"),
        ("text.sqlite --out r.html", "cannot read"),
        ("newer --out r.html", "Upgrade regrasp"),
        (". --out r.html --csv text.sqlite", "Name a folder"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(tmp_path, monkeypatch, capsys, words, advice):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))  # so that no name is looked up as a host
    (tmp_path / "text.sqlite").write_text("subject,minutes\n" * 50)
    with Diary(tmp_path / "newer") as diary:
        sqlite3.connect(diary.path).execute("PRAGMA user_version = 99")
    assert main(["report", *words.split()]) == 2
    assert advice in capsys.readouterr().err and not (tmp_path / "r.html").exists()
