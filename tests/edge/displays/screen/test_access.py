from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.displays.screen.access import Access, Visit

TOKEN = "t" * 22


def press(name="start", host="127.0.0.1:8750", **changes):
    return replace(Visit("POST", f"/request/{name}", host, f"http://{host}"), **changes)


@pytest.mark.parametrize("host", ["127.0.0.1:8750", "localhost:9000", "[::1]:8750", "LOCALHOST"])
def test_loopback_needs_no_token(host):
    assert Access().refusal(press(host=host), 0) is None


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "192.0.2.1", "", "a@127.0.0.1", "[::1"]
)
def test_loopback_answers_to_no_other_name(host):
    assert Access().refusal(press(host=host), 0) == 403


@pytest.mark.parametrize(
    "origin", [None, "null", "http://other.example", "http://127.0.0.1:8751", "http://127.0.0.1"]
)
@pytest.mark.parametrize("name", ["start", "stop"])
def test_only_our_own_page_may_press(name, origin):
    assert Access(TOKEN).refusal(press(name, origin=origin, tokens=(TOKEN,)), 0) == 403


@pytest.mark.parametrize(
    ("host", "refusal"),
    [("192.0.2.1:8750", None), ("Pi.local:8750", None), ("other.example:8750", 403)],
)
def test_a_paired_tablet_may_use_an_address_or_the_devices_name(host, refusal):
    assert Access(TOKEN, ["pi.local"]).refusal(press(host=host, tokens=("", TOKEN)), 0) == refusal


@given(st.text(), st.sampled_from(["127.0.0.1", "192.0.2.1"]), st.sampled_from(["GET", "POST"]))
def test_with_a_token_nothing_passes_without_it(guess, host, method):
    visit = press("stop", host, method=method, tokens=(guess, TOKEN[:-1], "\udcff"))
    assert Access(TOKEN).refusal(visit, 0) == 401


def test_presses_are_limited_and_recover_but_stop_always_passes():
    access = Access()
    assert [access.refusal(press(), 0) for _ in range(8)] == [None] * 6 + [429] * 2
    assert {access.refusal(press("stop"), 0) for _ in range(1000)} == {None}
    assert [access.refusal(press(), 0.5) for _ in range(2)] == [None, 429]


def test_neither_strangers_nor_page_loads_use_up_the_patients_presses():
    access, load = Access(TOKEN), Visit("GET", "/", "127.0.0.1", tokens=(TOKEN,))
    assert {access.refusal(press(), 0) for _ in range(200)} == {401}
    assert {access.refusal(replace(load, embedded=True), 0) for _ in range(200)} == {403}
    assert {access.refusal(load, 0) for _ in range(200)} == {None, 429}
    assert access.refusal(press(tokens=(TOKEN,)), 0) is None
