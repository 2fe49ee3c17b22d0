import pytest

from regrasp.intent.voting import longest_repetition, mode


@pytest.mark.parametrize(
    ("windows", "by_repetition", "by_mode"),
    [
        ("122221122", "2", "2"),  # the sliding-window paper's two examples
        ("111122221", "1", "1"),
        ("121212221", "2", "2"),
        ("112112222" + "11", "2", "1"),
        ("2211", "2", "2"),
        ("1", "1", "1"),
    ],
)
def test_votes(windows, by_repetition, by_mode):
    assert longest_repetition(windows) == by_repetition
    assert mode(windows) == by_mode
