"""What the hand remembers, and who may own it."""

import errno
import json
import os
import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp.safety import stored
from regrasp.safety.day import DAY_S, Day
from regrasp.safety.fault import Fault
from regrasp.safety.ownership import HandBusy
from regrasp.safety.probe import latched_fault, probing
from support.rigs import FINGERS, ended_open, on, track

STOP = Fault("stop", "pressed")


def reboot(rig, monkeypatch, uptime=30.0):
    monkeypatch.setattr(stored, "boot_id", lambda: "another boot")
    rig.clock.now = uptime


def test_a_fault_survives_a_kill_and_a_reboot_until_acknowledged(rig, monkeypatch):
    hand = rig.armed_hand()
    hand.trip(STOP)
    rig.kill(hand)
    reboot(rig, monkeypatch)
    assert latched_fault(rig.state_dir) == STOP
    with rig.hand() as hand:
        hand.connect()
        assert not hand.arm() and "--clear-fault" in hand.refusal
        hand.acknowledge()
    assert rig.armed_hand().fault is None


def test_an_exception_opens_the_hand_and_is_latched(rig):
    with pytest.raises(ZeroDivisionError), rig.armed_hand() as hand:
        rig.run(hand, 1.0, 1)
        hand.tick(1 / 0)
    assert ended_open(rig.device)
    assert "ZeroDivisionError" in latched_fault(rig.state_dir).message


@pytest.mark.parametrize("ending", [KeyboardInterrupt, SystemExit])
def test_being_told_to_stop_opens_the_hand_and_is_not_latched(rig, ending):
    with pytest.raises(ending), rig.armed_hand() as hand:
        rig.run(hand, 1.0, 1)
        raise ending
    assert ended_open(rig.device)
    assert latched_fault(rig.state_dir) is None


def test_a_controller_unplugged_while_limp_is_waited_for(rig):
    hand = rig.hand()
    hand.connect()
    rig.plug(False)
    rig.run(hand, 0.0, 0.2)
    assert (hand.connected, hand.fault, hand.arm()) == (False, None, False)
    rig.plug(True)
    hand.connect()
    rig.run(hand, 0.0, 0.2)
    assert rig.device.moves == [] and hand.arm()


@pytest.mark.parametrize("years", [-30, 30])
def test_the_days_use_survives_kills_and_reboots_whatever_the_date(rig, monkeypatch, years):
    hand = rig.armed_hand(daily_limit_min=0.5)
    rig.run(hand, 0.0, 21)
    rig.kill(hand)
    date = time.time() + years * 365 * 86400
    os.utime(rig.state_dir / stored.LEDGER, (date, date))
    monkeypatch.setattr(time, "time", lambda: date)
    reboot(rig, monkeypatch, uptime=2 * DAY_S)
    with rig.armed_hand(daily_limit_min=0.5) as hand:
        assert 20 <= hand.used_today_s <= 21
        rig.run(hand, 1.0, 10.1)
        assert hand.day_spent and not hand.armed
    hand = rig.hand(daily_limit_min=0.5)
    hand.connect()
    assert not hand.arm() and "new day" in hand.refusal
    hand.acknowledge()
    assert hand.arm() and hand.used_today_s == pytest.approx(10, abs=0.1)


def test_time_between_processes_of_one_boot_counts_towards_the_new_day(rig):
    with rig.armed_hand(daily_limit_min=0.05) as hand:
        rig.run(hand, 0.0, 4)
    for wait_s, spent in ((DAY_S - 60, True), (60, False)):
        rig.clock.sleep(wait_s)
        with rig.hand(daily_limit_min=0.05) as hand:
            hand.acknowledge()
            assert hand.day_spent == spent


@on("firmata")
def test_a_command_from_before_a_power_cut_never_closes_the_hand(rig, monkeypatch):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 2)
    rig.kill(hand)
    reboot(rig, monkeypatch)
    rig.device.restarts_on_open = True
    rig.device.moves.clear()
    hand = rig.hand()
    hand.connect()
    rig.run(hand, 0.0, 1)
    assert rig.device.moves == []
    assert hand.arm()
    hand.tick(0.0)
    assert track(rig.device, FINGERS)[0].position == FINGERS.open


def test_a_hung_disk_does_not_hold_up_the_hand(rig, monkeypatch):
    disk_back = threading.Event()

    def once_the_disk_is_back(write):
        return lambda *arguments: disk_back.wait() and write(*arguments)

    for name in ("write_ledger", "write_last_command"):
        monkeypatch.setattr(stored, name, once_the_disk_is_back(getattr(stored, name)))
    with rig.armed_hand() as hand:
        rig.run(hand, 1.0, 6)
        hand.trip(STOP)
        rig.run(hand, 1.0, 3)
        assert ended_open(rig.device) and latched_fault(rig.state_dir) is None
        disk_back.set()
    assert latched_fault(rig.state_dir) == STOP


def test_a_fault_is_latched_on_a_full_disk(rig, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    rig.hand().close()
    size = (rig.state_dir / stored.LEDGER).stat().st_size
    monkeypatch.setattr(stored, "write_for_folder_owner", full)
    with rig.armed_hand() as hand:
        hand.trip(Fault("stream", "🧠" * 5000))
    assert latched_fault(rig.state_dir).kind == "stream"
    assert (rig.state_dir / stored.LEDGER).stat().st_size == size


def test_an_unusable_state_folder_is_a_warning(rig, capsys):
    rig.state_dir.write_text("a file")
    with rig.armed_hand() as hand:
        rig.run(hand, 1.0, 1)
    assert ended_open(rig.device)
    assert "will not survive a restart" in capsys.readouterr().err


def test_state_is_private(rig):
    rig.armed_hand().close()
    assert {path.stat().st_mode & 0o077 for path in [rig.state_dir, *rig.state_dir.iterdir()]} == {
        0
    }


@pytest.mark.parametrize("content", [b"", b"\0" * 4096, b"[]", b'{"version": 1}', b"[" * 9000])
def test_a_damaged_ledger_is_a_fault_that_can_be_cleared(rig, content):
    rig.state_dir.mkdir()
    (rig.state_dir / stored.LEDGER).write_bytes(content)
    with rig.hand() as hand:
        assert hand.fault.kind == "state"
        hand.acknowledge()
    assert latched_fault(rig.state_dir) is None


def test_a_newer_ledger_is_refused_and_kept(rig):
    rig.state_dir.mkdir()
    (rig.state_dir / stored.LEDGER).write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer regrasp"):
        rig.hand()
    assert (rig.state_dir / stored.LEDGER).read_text() == '{"version": 2}'


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@given(key=st.sampled_from(["fault", "day", "clock", "boot", "positions", "powered"]), it=anything)
def test_no_stored_value_crashes_the_readers(tmp_path, key, it):
    stored.write_ledger(tmp_path, stored.Ledger(STOP, Day(5, 1, 9), 3.0))
    stored.write_last_command(tmp_path, stored.LastCommand("maestro", {0: 4000}, True))
    for path in tmp_path.iterdir():
        path.write_text(json.dumps({**json.loads(path.read_text()), key: it}))
    ledger = stored.read_ledger(tmp_path, 4.0)
    assert ledger.fault or (key, it) == ("fault", None)
    last = stored.read_last_command(tmp_path, "maestro")
    assert last is None or all(type(at) is int for at in last.positions.values())


def test_one_owner_at_a_time_even_across_configs_and_port_names(rig, tmp_path):
    owner = rig.armed_hand()
    with pytest.raises(HandBusy):
        rig.hand()
    (tmp_path / "alias").symlink_to(rig.config.port)
    rig.change(port=str(tmp_path / "alias"))
    rig.state_dir = tmp_path / "other"
    other, sent = rig.hand(), rig.sent
    for attempt in (other.connect, lambda: probing(rig.config).__enter__()):
        with pytest.raises(HandBusy, match="owns the hand"):
            attempt()
    assert rig.sent == sent
    owner.close()
    other.connect()
    assert other.arm()
