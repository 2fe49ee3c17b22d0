import csv
import dataclasses
import json

import numpy as np
import pytest
from scipy import stats

from regrasp.cli import main
from regrasp.decoding.self_test import save_model
from regrasp.model.file import load_model
from regrasp_training.explanation import groups, output
from regrasp_training.explanation.relevance import Relevance
from support.evaluation import READING, MemoryPerson, recording, relabelled, save, save_cohort

QUICK = ["--set", "bands=8-24/4"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("person")
    channels = ("C3", "Cz", "C4", "<b>")
    for seed in (1, 2):
        save(
            recording(seed, source=("C4", 18), strength=14, channels=channels),
            folder / f"{seed}.fif",
        )
    one_class = relabelled(recording(3, channels=channels), ["left"] * 24)
    save(one_class, folder / "left.fif")
    words = [str(folder / "1.fif"), "--out", str(folder / "m.regrasp"), *QUICK, *READING]
    assert main(["train", *words]) == 0
    return folder


@pytest.mark.slow
def test_a_model_is_explained_on_new_trials_with_no_further_options(folder, tmp_path, capsys):
    words = [folder / "m.regrasp", folder / "2.fif", "--out", tmp_path, "--json"]
    assert main(["explain", *map(str, words)]) == 0
    printed = capsys.readouterr()
    peak = json.loads(printed.out)["peak"]
    assert (peak["band"], peak["channel"]) == ([16, 20], "C4")
    assert "no 10-05 sites" in printed.err
    with (tmp_path / "relevance.csv").open(newline="") as file:
        top = max(csv.DictReader(file), key=lambda row: float(row["relevance"]))
    assert (top["channel"], float(top["relevance"])) == ("C4", peak["share"])
    page = (tmp_path / "explanation.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == len(list(tmp_path.glob("*.png"))) == 5
    assert "C4 at 16-20 Hz" in page and "<b>" not in page.lower()


def test_each_figure_carries_its_warnings(folder, tmp_path, capsys, monkeypatch):
    titles = []  # drawing is slow, and tested above
    monkeypatch.setattr(
        output, "to_png", lambda figure: titles.append(figure.get_suptitle()) or b""
    )
    model = dataclasses.replace(load_model(folder / "m.regrasp"), above_chance=False)
    save_model(model, tmp_path / "m.regrasp")
    words = [tmp_path / "m.regrasp", folder / "1.fif", folder / "1.fif", "--out", tmp_path]
    assert main(["explain", *map(str, words)]) == 0
    printed = capsys.readouterr()
    assert "C4" not in printed.out and "not above chance" in printed.err
    assert "count once" in printed.err
    maps, grid, _, _, features = (" ".join(title.split()) for title in titles)
    assert "not above chance" in maps and "not above chance" in grid
    assert all("trained on 24 of these 24 trials" in title for title in (maps, grid, features))


def test_a_few_seen_trials_are_left_out_of_the_relevance(folder, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(output, "to_png", lambda _: b"")
    results = []
    for files in (["2.fif"], ["1.fif", "2.fif"]):
        words = [folder / "m.regrasp", *(folder / name for name in files), "--out", tmp_path]
        assert main(["explain", *map(str, words), "--json"]) == 0
        results.append(json.loads(capsys.readouterr().out))
    assert [each["seen_trials"] for each in results] == [0, 24]
    assert results[0]["relevance"] == results[1]["relevance"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["m.regrasp"], "a model and its recordings"),
        (["m.regrasp", "--cohort", "c.csv"], "--cohort FILE alone"),
        (["m.regrasp", "left.fif"], "two of the model's classes"),
        (["m.regrasp", "2.fif", "--window", "0:0.5"], "shorter than the model's"),
        (["m.regrasp", "2.fif", "--recipe", "paper"], "for --cohort only"),
        (["--cohort", "c.csv", "--min-accuracy", "70"], "as 0.7"),
    ],
)
def test_bad_input_is_explained(words, message, folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert main(["explain", *words, "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_groups_differ_where_their_sources_do(tmp_path, capsys):
    def person(seed, group, source, strength=14, **how):
        trials = recording(seed, per_class=16, source=source, strength=strength, **how)
        return MemoryPerson(f"p{seed}", [trials], group=group)

    people = [
        person(1, "healthy", ("C3", 10)),
        person(2, "healthy", ("C3", 10), channels=("Pz", "C4", "Cz", "C3")),
        *(person(seed, "../stroke", ("Pz", 22)) for seed in (4, 5)),
        person(7, "../stroke", ("Pz", 22), strength=0),
    ]
    words = ["--cohort", str(save_cohort(people, tmp_path)), "--out", str(tmp_path / "out")]
    assert main(["explain", *words, *QUICK, *READING, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    peaks = {name: group["peak"] for name, group in result["groups"].items()}
    assert [(each["band"], each["channel"]) for each in peaks.values()] == [
        ([8, 12], "C3"),
        ([20, 24], "Pz"),
    ]
    assert result["left_out"] == ["p7"]
    mu = next(each for each in result["differences"] if each["measure"] == "share of 8-12 Hz")
    assert mu["first_mean"] > 2 * mu["second_mean"]
    assert len(list((tmp_path / "out").glob("group-*.png"))) == 6


def test_differences_are_welch_s_tests_corrected_for_their_number():
    def member(group, mu):
        shares = np.array([[mu], [1 - mu]])
        relevance = Relevance(((8, 12), (12, 16)), ("C3",), shares, "mean")
        return groups.Member(f"{group} {mu}", group, 0.9, relevance)

    healthy, stroke = [0.9, 0.8, 0.85], [0.5, 0.4, 0.7, 0.55]
    members = [member("healthy", mu) for mu in healthy] + [member("stroke", mu) for mu in stroke]
    lead, mu, _ = groups.differences([*members, groups.Member("poor", "stroke", 0.5, None)])
    assert (lead.first_mean, lead.second_mean) == pytest.approx((0.7, 0.175))
    assert mu.p == pytest.approx(stats.ttest_ind(healthy, stroke, equal_var=False).pvalue)
    assert mu.p_bonferroni == pytest.approx(3 * mu.p)
