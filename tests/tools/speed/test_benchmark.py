"""The benchmark's logic and checks. Nothing here asserts a speed."""

import itertools
from dataclasses import replace

import pytest

from measure.speed import decisions, harness, limit, tables, timing, training_step
from measure.speed.cases import Size, make_case
from regrasp.errors import RegraspError


@pytest.fixture(scope="module", params=["fbcnet", "eegnet"])
def case(request):
    return make_case(Size(request.param, 4, 125, 2))


def test_all_sides_compute_the_same(case):
    assert 0 < decisions.check_agreement(case) < 0.25


def test_a_side_that_computes_something_else_is_caught(case):
    front = replace(case.model.front, mix=case.model.front.mix[:, :, ::-1])
    with pytest.raises(RegraspError, match="regrasp and onnx differ"):
        decisions.check_agreement(replace(case, model=replace(case.model, front=front)))


@pytest.mark.parametrize("peer", decisions.PEERS.values())
def test_peers_decide_the_same_in_small_pushes(case, peer):
    def decode(size):
        push = peer(case).push
        chunks = timing.cut(case.signal[:, :310], size)
        return [each.tolist() for chunk in chunks for each in push(chunk)]

    assert len(decode(10)) == 2
    assert decode(10) == decode(62)


def test_the_report_shows_every_side(case):
    row = decisions.compare(case, push=10, seconds=0, cold=True)
    assert [row[side]["count"] for side in ("regrasp", *decisions.PEERS)] == [3] * 4
    for place, side in enumerate(("regrasp", *decisions.PEERS), 1):
        row[side] = {"median": 100 * place, "p99": 300 * place, "mean": 110 * place**2}

    def cells(part):
        lines = tables.report({part: [row]}).splitlines()[4:]
        return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]

    assert [line[2] for line in cells("headline")][::3] == ["regrasp", "PyTorch"]
    assert cells("headline")[1] == [
        *(case.size.decoder, "cold", "sosfilt + ONNX Runtime"),
        *("200", "600", "440", "4.0×", "2.0×"),
    ]
    assert cells("sizes")[0][3:6] == ["10", "110 / 300", "440 / 600 (4.0×)"]


def test_sides_take_turns_and_rare_work_reaches_the_mean(monkeypatch):
    now, order, costs = [0], [], itertools.cycle([1000, 1000, 7000])
    monkeypatch.setattr(timing, "_clock", lambda: now[0])

    def work(name, cost):
        order.append(name)
        now[0] += cost

    sides = {"a": lambda: work("a", next(costs)), "b": lambda: work("b", 9000)}
    timings = timing.take_turns(sides, seconds=0, turn_s=5e-6)
    assert "".join(order) == "aaab" * 3
    assert timings == {"a": timing.Timing(1, 7, 3, 9), "b": timing.Timing(9, 9, 9, 3)}


def test_operations_are_counted_as_by_hand():
    model = replace(make_case(Size("eegnet", 4, 125, 2)).model, alignment=None)
    per_channel, per_row = 3 + 4 * 8 + 1, 2 * (4 + 62) + 19 + 1
    assert limit.operations_per_hop(model) == 62 * (4 * per_channel + 16 * per_row)


def test_the_training_step_is_timed_in_three_forms():
    timings = training_step.compare(seconds=0, channels=2, samples=48)
    assert set(timings) == {"plain", "fast", "thinned"}
    assert "plain layers" in tables.report({"training": timings})


def test_a_missing_program_is_named():
    with pytest.raises(RegraspError, match="no-such-compiler is missing"):
        harness.run(["no-such-compiler"])
