import argparse
import csv
import dataclasses
import json
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.cli import main
from regrasp.errors import InputError
from regrasp_training.commands import evaluate as command
from regrasp_training.evaluation.arguments import plan_from
from regrasp_training.evaluation.plan import Choices, Interval
from regrasp_training.evaluation.presets import PRESETS
from support.evaluation import (
    READING,
    MemoryPerson,
    cohort,
    recording,
    relabelled,
    save_cohort,
)

ODD_NAME = "=<i>$p_1$"
TANGENT = ["--decoder", "tangent-space"]


@pytest.fixture(scope="module")
def cohort_file(tmp_path_factory):
    first, second = cohort(strength=14)
    people = [
        dataclasses.replace(first, subject=ODD_NAME, group="stroke"),
        dataclasses.replace(second, group="healthy"),
    ]
    return save_cohort(people, tmp_path_factory.mktemp("cohort"))


@pytest.fixture
def evaluate(capsys):
    def call(*words):
        assert main(["evaluate", *READING, *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return call


def parsed(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return parser.parse_args(words)


def test_bare_recordings_are_one_person_s(cohort_file, evaluate):
    files = [cohort_file.with_name(f"1-{session}.fif") for session in (1, 2)]
    result = evaluate(*files, "--protocol", "kfold", *TANGENT)
    (row,) = result["results"]
    assert (row["decoder"], row["trials"]) == ("tangent-space", 48)
    assert result["mean"] == {"tangent-space": row["accuracy"]}
    assert row["accuracy"] > 0.85


def test_the_default_decoder_is_fbcnet(cohort_file, evaluate):
    result = evaluate("--cohort", cohort_file, "--protocol", "holdout", "--subjects", "p2")
    assert [(row["subject"], row["decoder"]) for row in result["results"]] == [("p2", "fbcnet")]
    assert result["mean"]["fbcnet"] > 0.85


def test_the_files_hold_the_printed_results_and_names_stay_text(cohort_file, tmp_path, evaluate):
    words = ["--cohort", cohort_file, "--protocol", "holdout", *TANGENT, "--out", tmp_path]
    result = evaluate(*words, "--fractions", "50%,1", "--windows", "1", "--seed", "731")
    assert list(result["mean"]) == ["tangent-space fraction=0.5", "tangent-space"]
    assert list(result["groups"]["tangent-space"]) == ["stroke", "healthy"]
    assert len(result["comparisons"]) == 1
    with (tmp_path / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["accuracy"]) for row in rows] == [r["accuracy"] for r in result["results"]]
    assert rows[0]["subject"] == f"'{ODD_NAME}"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "=&lt;i&gt;$p_1$" in page and "<i>" not in page
    assert page.count("src=") == page.count('src="data:image/png') == 5
    assert "--seed 731" in page and f"torch {result['versions']['torch']}" in page


def test_an_ablation_finds_the_band_that_matters(cohort_file, evaluate):
    words = ["--cohort", cohort_file, "--protocol", "holdout", *TANGENT]
    means = evaluate(*words, "--ablate", "bands=8-12,30-40")["mean"]
    assert means["tangent-space bands=8-12"] > 0.9 > 0.7 > means["tangent-space bands=30-40"]


def test_a_preset_prints_the_paper_s_figure_beside_ours(cohort_file, capsys):
    words = ["--cohort", str(cohort_file), "--preset", "fbcsp-dnn-holdout", *READING]
    assert main(["evaluate", *words, "--decoder", "fbcsp-lda", "--subjects", "p2"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    ours = next(line[2] for line in lines if line[:1] == ["p2"])
    name, beside, paper = lines[-1]
    assert (name, f"{float(beside):.1f}", paper) == ("fbcsp-lda", ours, "60.47")


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_is_a_valid_plan_that_names_its_reported_decoders(name):
    preset = PRESETS[name]
    names = {variant.name for variant in plan_from(parsed(*preset.words)).variants}
    for row in preset.reported.values():
        assert len(row) == len(preset.decoders)
        assert set(preset.decoders) <= names


def test_a_missing_file_one_class_and_mixed_montages_are_refused_together(tmp_path, capsys):
    people = [
        *cohort(3, per_class=4),
        MemoryPerson("lone", [relabelled(recording(1, per_class=4), ["left"] * 8)]),
        MemoryPerson("cap", [recording(n, per_class=4, channels=("C3", "Oz")) for n in (2, 3)]),
    ]
    path = save_cohort(people, tmp_path)
    (tmp_path / "1-1.fif").unlink()
    (tmp_path / "1-2.fif").write_bytes(b"not EEG" * 99)
    (tmp_path / "2-2.fif").unlink()
    assert main(["evaluate", "--cohort", str(path), "--protocol", "kfold", *READING]) == 2
    printed = capsys.readouterr()
    problems = [line for line in printed.err.splitlines() if line.startswith("  - ")]
    expected = ["1-1.fif", "1-2.fif", "2-2.fif", "4-1.fif", "5-1.fif", "5-2.fif"]
    assert len(problems) == len(expected)
    assert all(name in line for name, line in zip(expected, problems, strict=True))
    assert "montage" in problems[-1] and "[1/" not in printed.err and not printed.out


def test_numbered_sessions_go_by_number_however_they_are_listed(cohort_file):
    path = cohort_file.with_name("unordered.csv")
    path.write_text("subject,session,file\np,10,1-1.fif\np,2,1-2.fif\np,1,2-1.fif\n")
    (person,) = command._people(parsed("--cohort", str(path), "--sessions", "2"))
    assert [row.file.name for row in person.rows] == ["2-1.fif", "1-2.fif"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("{a}", "give --protocol"),
        ("--protocol kfold", "exactly one of"),
        ("{a} --cohort {c} --protocol kfold", "exactly one of"),
        ("{a} --protocol cross-subject", "two people or more"),
        ("{a} --protocol holdout", "has one recording"),
        ("{a} --protocol holdout --folds 3", "--folds is for --protocol kfold"),
        ("{a} --protocol kfold --decoder fbcnett", "Did you mean 'fbcnet'"),
        ("{a} --protocol kfold --set size=3", "no option size"),
        ("{a} --protocol kfold --ablate m=8,none", "options of fbcnet"),
        ("{a} --protocol kfold --search m=-1:8", "options of fbcnet"),
        ("{a} --protocol kfold --search m=8:4", "not LOW:HIGH"),
        ("{a} --protocol kfold --set m=4 --ablate m=8,16", "m is given by two"),
        ("{a} --protocol kfold --fractions 20,50", "from 0.001 to 1"),
        ("{a} --protocol kfold --fractions 0.1", "Raise --fractions"),
        ("{a} --protocol kfold --windows 3", "does not fit in a trial of 2 s"),
        ("{a} --protocol kfold --per-window", "needs the windows"),
        ("{a} --protocol kfold --positive up", "Found: left, right"),
        ("{a} --protocol kfold --out {c}", "it is a file"),
        ("{a} --protocol kfold --preset fbcnet-holdout", "Leave out --protocol"),
        ("--cohort {c} --protocol kfold --subjects p9", "there is no 'p9'"),
    ],
)
def test_bad_input_is_explained(words, message, cohort_file, capsys):
    paths = {"a": cohort_file.with_name("1-1.fif"), "c": cohort_file}
    assert main(["evaluate", *(word.format(**paths) for word in shlex.split(words)), *READING]) == 2
    assert message in capsys.readouterr().err


def test_an_option_goes_only_to_the_decoders_that_have_it():
    words = "--protocol kfold --decoder fbcnet,csp-svm --ablate m=4,8 --set filters=2"
    searches = "--search c=0.1:10:log --search bands=8-12;8-30"
    variants = plan_from(parsed(*words.split(), *searches.split())).variants
    assert [variant.name for variant in variants] == ["fbcnet m=4", "fbcnet m=8", "csp-svm"]
    assert [variant.fixed for variant in variants] == [(), (), (("filters", "2"),)]
    bands = Choices("bands", ("8-12", "8-30"))
    assert variants[0].searched == (bands,)
    assert variants[2].searched == (Interval("c", 0.1, 10, log=True), bands)


@given(
    st.sampled_from(["--search=m=", "--ablate=m=", "--fractions=", "--windows=", "--set="]),
    st.lists(st.sampled_from([*"0128:,;.=%- ", "log", "nan", "inf", "1e400", "m"]), max_size=6),
)
def test_any_typed_study_is_a_plan_or_a_message(option, pieces):
    try:
        plan = plan_from(parsed("--protocol", "kfold", option + "".join(pieces)))
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert plan.variants and all(0 < variant.fraction <= 1 for variant in plan.variants)


def test_real_eeg_from_one_day_decodes_another(real_data, capsys):
    files = [str(real_data / "bciciv2b-epochs" / f"B040{day}T.mat") for day in (2, 3)]
    reading = "--events 1=left,2=right --rate 250 --channel-names C3,Cz,C4 --unit uV --json"
    assert main(["evaluate", *files, "--protocol", "holdout", *TANGENT, *reading.split()]) == 0
    assert json.loads(capsys.readouterr().out)["mean"]["tangent-space"] > 0.9
