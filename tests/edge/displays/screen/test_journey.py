"""Chromium, by touch alone, against a real `regrasp run` between the two emulators."""

import os
import re
import signal
import subprocess
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from measure.service.browser import SCREEN, open_chromium, screen_link
from measure.service.rig import Rig
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.demo.device import CHANNELS, CLOSED_US, OPEN_US
from support.models import make_model
from support.therapy import Puppet, rail

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]

PATIENCE_MS = 90_000
PACE = "baseline_s = 1\nready_s = 0.5\nmin_gap_s = 1\nmax_gap_s = 1\n"
FIRST_DAY = f"""[calibration]
{PACE}runs = 1
trials = 24
task_s = 4
[therapy]
{PACE}trials = 4
task_s = 4
hold_s = 0.5
false_grasp_share = 0.03  # so that no single window fills the meter
"""
# Moments pass too quickly to be polled for on a busy machine, so the page notes them.
NOTE_MOMENTS = """window.seen = new Set();
new MutationObserver(() => {
  seen.add(document.getElementById("title")?.textContent);
  const level = document.getElementById("meter")?.getAttribute("aria-valuenow");
  if (level > 0 && level < 1) seen.add("a rising meter");
  if (document.getElementById("right-hand")?.dataset.closure > 0.9) seen.add("a fist");
}).observe(document, { subtree: true, childList: true, attributes: true });"""


class Finger:
    def __init__(self, browser, link):
        self.page = page = browser.new_page(viewport={"width": 390, "height": 700}, has_touch=True)
        self.errors, self.urls = [], []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.urls.append(request.url))
        page.on("websocket", lambda socket: self.urls.append(socket.url))
        page.add_init_script(NOTE_MOMENTS)
        page.goto(link)

    def reads(self, title):
        expect(self.page.locator("h1")).to_have_text(title, timeout=PATIENCE_MS)

    def seen(self):
        return set(self.page.evaluate("[...seen]"))

    def tap(self, name):
        self.page.get_by_role("button", name=name, exact=True).tap()


class Head(SimulatedPatient):
    """It follows the cues in what the service tells systemd, which a busy browser cannot delay."""

    rig, speed, loose = None, 1, True

    def read(self, count):
        self.rig.cyton.change_speed(self.speed if "trial" in self.rig.headline else 1)
        self.imagine("right" if "imagine right" in self.rig.headline else None)
        samples = super().read(count)
        if self.loose:
            rail("C3")(samples)
        return samples


def test_a_new_patients_first_day(tmp_path, device_install, program, monkeypatch):
    program("chromium")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("regrasp.simulation.patient._LAPSES", 0)
    head = Head(CHANNELS, 250, effort=1.6)  # so that few trials are enough
    with open_chromium() as browser, Rig(tmp_path, head.read, FIRST_DAY + SCREEN, 2) as rig:
        head.rig, rig.python = rig, device_install / "opt/regrasp/venv/bin/python"
        rig.plug_in_board()
        rig.plug_in_servos()
        rig.start("run")
        finger = Finger(browser, link := rig.wait_for(lambda: screen_link(rig.said)))
        fit_the_cap(finger, head)
        calibrate(finger, head, rig)
        do_therapy(finger, head, rig)
        finger.tap("Switch off")
        finger.reads("Switch off?")
        finger.tap("Switch off")
        finger.reads("Switching off")
        assert rig.process.wait(90) == 0 and rig.switch_off_file.exists()
    assert rig.fingers[-1].microseconds == 0
    # Once the server has gone, Chromium itself logs each attempt to reach it.
    assert [error for error in finger.errors if "WebSocket connection" not in error] == []
    assert {urlsplit(url).netloc for url in finger.urls} == {urlsplit(link).netloc}
    assert "Traceback" not in rig.said and "FAULT" not in rig.said


def fit_the_cap(finger, head):
    page = finger.page
    finger.reads("C3 has no contact")
    expect(page.locator(".electrode.bad:has(rect)")).to_have_text("C3", timeout=PATIENCE_MS)
    expect(page.get_by_role("button", name="Calibrate")).to_have_count(0)
    head.loose = False
    finger.reads("The cap fits well")
    expect(page.locator(".electrode.good:has(circle)")).to_have_count(8, timeout=PATIENCE_MS)


def calibrate(finger, head, rig):
    head.speed = 8
    finger.tap("Calibrate")
    finger.reads(re.compile("Ready for therapy|another try|did not work|All recorded"))
    head.speed = 1
    assert {"Right hand", "Rest", "Learning", "Ready for therapy"} <= finger.seen(), rig.said
    assert not any(target.microseconds > OPEN_US for target in rig.fingers)


def do_therapy(finger, head, rig):
    """An electrode comes off in the first grasp, and then Stop is hit by mistake."""
    finger.page.evaluate("seen.clear()")
    finger.tap("Start")
    rig.wait_until_closed_by(100)
    head.loose = True
    rig.wait_for(lambda: "C3 has no contact" in finger.seen())
    head.loose = False
    rig.wait_for(lambda: "signal lost" in rig.said and "trial" in rig.headline)
    finger.tap("Stop")
    finger.reads("Stopped")
    finger.tap("Go on")
    finger.reads("Finished")
    assert {"a rising meter", "The signal is back", "a fist", "Good"} <= finger.seen()
    grasps = rig.wait_for(lambda: re.findall(r"closed on (\d) of 2 tries", rig.said))[-1]
    assert finger.page.locator("#figures b").all_inner_texts() == ["2", grasps]
    assert max(target.microseconds for target in rig.fingers) == CLOSED_US
    assert rig.said.count("baseline:") == 2  # the calibration's, and one for all of therapy


def test_therapy_outlives_its_screen_and_the_screen_a_hung_device(tmp_path, program):
    program("chromium"), program("ps")
    make_model(tmp_path / "m.regrasp", subject="simulated", window_hops=2)
    settings = f"[therapy]\n{PACE}task_s = 2\n{SCREEN}"
    with open_chromium() as browser, Rig(tmp_path, Puppet("left").read, settings) as rig:
        rig.plug_in_board()
        rig.plug_in_servos()
        rig.start("run", "--model", tmp_path / "m.regrasp")
        finger = Finger(browser, rig.wait_for(lambda: screen_link(rig.said)))
        finger.tap("Start")
        rig.wait_to_hear("trial 1")
        children = ["ps", "-o", "pid=", "--ppid", str(rig.process.pid)]
        os.kill(server := int(subprocess.check_output(children)), signal.SIGSTOP)
        finger.reads("No connection")
        rig.wait_to_hear("decoded", rig.said.count("decoded") + 1)
        os.kill(server, signal.SIGKILL)
        finger.tap("Pause")
        finger.reads("Paused")
        rig.process.send_signal(signal.SIGSTOP)
        finger.reads("No connection")
        rig.process.send_signal(signal.SIGCONT)
        rig.process.terminate()
        assert rig.process.wait(90) == 0
    assert "FAULT" not in rig.said
