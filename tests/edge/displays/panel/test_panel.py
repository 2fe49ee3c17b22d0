from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPWMPin

from measure.screen.statuses import STATUSES
from regrasp.config.panel import PanelConfig
from regrasp.displays.panel.alsa import Speaker, synthesise
from regrasp.displays.panel.button import Button
from regrasp.displays.panel.gpio import open_pins
from regrasp.displays.panel.panel import Performer, open_panel
from regrasp.displays.panel.signals import ALARM, GRASP, HELD, blinks_of, sound_of, sound_of_change
from regrasp.errors import RegraspError
from regrasp.notice import STARTING, Notice
from regrasp.therapy.status import Phase, Progress, Request, Status
from support.waiting import until

WIRED = PanelConfig(stop_pin=17, button_pin=27, led_pin=22, buzzer_pin=23)
IDLE = Status(Phase.IDLE, "cued", "right")
FAULT = replace(IDLE, phase=Phase.FAULT, fault=Notice("stop", ""))


def waiting(kind, electrode=None):
    return replace(IDLE, phase=Phase.WAITING, notice=Notice(kind, "", electrode))


@pytest.fixture
def pin(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory(pin_class=MockPWMPin))
    return Device.pin_factory.pin


def test_the_stop_is_normally_closed_and_the_briefest_press_counts(pin):
    with open_pins(WIRED) as pins:
        assert pins.stop_pressed()  # nothing is wired yet, as with a cut wire
        pin(17).drive_low()
        assert not pins.stop_pressed()
        pin(17).drive_high()
        pin(17).drive_low()
        assert pins.stop_pressed() and not pins.stop_pressed()


def test_the_button_led_and_buzzer_work_through_gpiozero(pin, monkeypatch):
    monkeypatch.setattr("regrasp.displays.relay._ONE_PRESS_S", 0)
    with open_pins(WIRED) as pins:
        with open_panel(WIRED, pins, ()) as panel:
            pin(27).drive_low()
            pin(27).drive_high()
            assert (panel.request(), panel.request()) == (Request.BUTTON, None)
            panel.show(replace(IDLE, phase=Phase.TASK, cue="right"))
            until(lambda: pin(22).state)
        assert pin(23).frequency == 1047 and [s.state for s in pin(23).states][-2:] == [0.5, 0]


@pytest.mark.parametrize(
    ("state", "holds", "asked"),
    [
        ("idle", 0, [None, "button"]),
        ("idle", 1, [None, None, "calibrate"]),
        ("idle", 2, [None, None, "switch-off", None]),
        ("try", 0, ["button", None]),  # a pause does not wait for the release
        ("try", 1, ["button", None, "stop"]),
        ("paused", 1, [None, None, "stop"]),
        ("fault gone", 1, [None, None, "button"]),  # a slow finger still presses
        ("alarm", 2, ["button", None, None, None]),
    ],
)
def test_a_press_a_hold_and_a_long_hold(state, holds, asked):
    button, offers = Button(), STATUSES[state].offers
    assert [button.down(offers), *(button.held(offers) for _ in range(holds)), button.up()] == asked


def test_a_hold_beeps_and_holding_on_switches_off_through_gpiozero(pin, monkeypatch):
    monkeypatch.setattr("regrasp.displays.relay._ONE_PRESS_S", 0)
    monkeypatch.setattr("regrasp.displays.panel.gpio.HOLD_S", 0.05)
    monkeypatch.setattr("regrasp.displays.panel.panel.Speaker", speaker := Mock())
    with open_pins(WIRED) as pins, open_panel(replace(WIRED, alsa_device="x"), pins, ()) as panel:
        panel.show(STATUSES["idle"])
        pin(27).drive_low()
        assert until(panel.request) is Request.SWITCH_OFF
        until(lambda: ((HELD,),) in speaker().play.call_args_list)
        pin(27).drive_high()
        assert panel.request() is None


def heard(*names):
    before, after = (STATUSES[name] for name in names)
    return sound_of_change(before, after, ())


def test_the_whole_journey_can_be_followed_by_ear():
    changes = [
        ("starting", "new, bad electrode"),
        ("starting", "no board"),
        ("new, bad electrode", "new"),
        ("break", "learning"),
        ("learning", "learnt"),
        ("learning", "another try"),
        ("try", "grasp"),
        ("try", "near miss"),
        ("try", "no effort"),
        ("try", "hint"),
        ("back", "countdown"),
        ("good", "star"),
        ("good", "did nothing"),
        ("try", "fault"),
        ("fault", "fault gone"),
        ("idle", "switching off"),
    ]
    assert len({heard(*change) for change in changes} - {()}) == len(changes)
    assert heard("try", "grasp") == GRASP and heard("grasp", "try") == ()
    assert heard("break", "learnt") == heard("learning", "learnt")  # a calibration cut short
    assert heard("good", "alike") == heard("good", "did nothing")


def test_each_second_of_the_countdown_is_heard_once():
    play = Mock()
    performer = Performer(Mock(), play, ())
    for now, left in enumerate((3, 3, 2, 2, 1)):
        performer.perform(replace(STATUSES["countdown"], progress=Progress(seconds_left=left)), now)
    assert play.call_count == 3


def test_pins_that_cannot_be_had_are_an_error_and_never_a_silent_loss_of_the_stop(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "absent")
    with pytest.raises(RegraspError, match=r"\[panel\] cannot be used"), open_pins(WIRED):
        pass


def test_what_the_patient_must_tell_apart_sounds_and_looks_different():
    classes = ("left", "right", "rest", "feet", "tongue")
    cues = [replace(IDLE, phase=Phase.TASK, cue=cue) for cue in classes]
    missing = [*map(waiting, ("model", "board", "servo", "day")), waiting("railed", "C3")]
    states = [*cues, *missing, FAULT, IDLE, replace(IDLE, phase=Phase.READY)]
    assert len({sound_of(status, classes) for status in states} - {()}) == len(states)
    assert len({blinks_of(status) for status in (*missing, FAULT, IDLE, cues[0])}) == 8
    assert sound_of(replace(IDLE, phase=Phase.WAITING, notice=STARTING), classes) == ()


def test_the_alarm_repeats_and_a_missing_part_is_told_again_only_on_request():
    for status, times in ((FAULT, 4), (waiting("board"), 1)):
        play, now = Mock(), 0.0
        performer = Performer(Mock(), play, ())
        while now < 35:
            now += performer.perform(status, now)
        assert play.call_count == times
    performer.repeat()
    performer.perform(status, now)
    assert play.call_count == 2


def test_a_note_has_its_pitch_and_volume():
    samples = np.frombuffer(synthesise(((500.0, 1.0),), 0.5), "<i2")
    assert np.abs(np.fft.rfft(samples)).argmax() == 500
    assert samples.max() == pytest.approx(16384, rel=0.01)


def test_the_real_aplay_takes_the_sound(tmp_path, program, capsys):
    program("aplay")
    speaker = Speaker(f"file:{tmp_path / 'heard.raw'},raw", 0.5)
    speaker.play(ALARM)
    speaker.close(patience_s=60)
    assert (tmp_path / "heard.raw").read_bytes().startswith(synthesise(ALARM, 0.5))
    wrong = Speaker("absent", 0.5)
    wrong.play(ALARM)
    wrong.close(patience_s=60)
    assert capsys.readouterr().err.count("cannot play on 'absent'") == 1


def test_a_missing_aplay_is_one_warning(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    speaker = Speaker("default", 0.5)
    speaker.play(ALARM)
    speaker.play(ALARM)
    assert capsys.readouterr().err.count("Install alsa-utils") == 1
