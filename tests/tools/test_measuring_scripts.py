import re
import sys

import pytest

import accuracy
import benchmark_learning


def test_accuracy_prints_a_table(real_data, tmp_path, monkeypatch, capsys):
    (tmp_path / "eegmmidb").mkdir()
    (tmp_path / "eegmmidb/S004").symlink_to(real_data / "eegmmidb/S004")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "--only", "physionet-hand"])
    assert accuracy.main() == 0
    row = re.search(r"\| grasps when trying \(%\) \| ([0-9.]+) \| \1 \|", capsys.readouterr().out)
    assert float(row[1]) > 70
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "--only", "grasp"])
    assert accuracy.main() == 2


@pytest.mark.slow
def test_the_benchmark_of_learning_runs(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", "--short", "--days", "1", "--rounds", "1"])
    benchmark_learning.main()
    assert re.fullmatch(r"train: .* s\nlearn on day 1: .* MB\n", capsys.readouterr().out)
