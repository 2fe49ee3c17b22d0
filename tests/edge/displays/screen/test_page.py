"""Chromium against a real `regrasp run`, between a Cyton emulator and a Maestro emulator."""

import http.client
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

from playwright.sync_api import expect

from measure.service.browser import SCREEN, open_chromium, screen_link
from measure.service.rig import Rig
from regrasp.config import load_config
from regrasp_training.demo.device import OPEN_US, write_config
from regrasp_training.demo.therapy import give_therapy
from support.models import make_model
from support.therapy import Puppet, rail
from support.waiting import until

PATIENCE_MS = 90_000
THERAPY = """[therapy]
baseline_s = 0
ready_s = 0.5
task_s = 5
min_gap_s = 0.5
max_gap_s = 0.5
"""
# Moments pass too quickly to be polled for on a busy machine, so the page notes them.
NOTE_MOMENTS = """window.seen = new Set();
new MutationObserver(() => {
  seen.add(document.getElementById("title")?.textContent);
  if (document.querySelector("#right-hand.lit")?.dataset.closure > 0.3) seen.add("closing");
}).observe(document, { subtree: true, childList: true, attributes: true });"""


class Patient:
    def __init__(self, browser, link):
        self.page = page = browser.new_page(viewport={"width": 390, "height": 700})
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

    def has_seen(self, moment):
        return self.page.evaluate("moment => seen.has(moment)", moment)

    def press(self, name):
        self.page.evaluate("seen.clear()")
        self.page.get_by_role("button", name=name).click()


def test_the_demo_waits_for_start_and_ends_with_its_session(tmp_path, capfd):
    make_model(tmp_path / "m.regrasp", subject="simulated")
    config, said = load_config(write_config(tmp_path, THERAPY + SCREEN)), []

    def heard():
        said.extend(capfd.readouterr())
        return "".join(said)

    def be_the_patient():
        link = until(lambda: screen_link(heard()))
        until(lambda: "ready: press" in heard())
        assert "trial 1" not in heard()
        post(link, "start")
        until(lambda: "trial 1" in heard())
        post(link, "stop")

    with ThreadPoolExecutor(1) as pool:
        patient = pool.submit(be_the_patient)
        last = give_therapy(config, tmp_path / "m.regrasp", emulated=False)
    assert (patient.result(), last.summary.outcome) == (None, "stopped")


def post(link, name, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(link).netloc, timeout=PATIENCE_MS / 1000)
    try:
        connection.request("POST", f"/request/{name}", body, {"Origin": link[:-1]} | headers)
        return connection.getresponse().status
    finally:
        connection.close()


def server_of(process):
    return int(subprocess.check_output(["ps", "-o", "pid=", "--ppid", str(process.pid)]))


def test_a_patients_day(tmp_path, program):
    program("chromium"), program("ps")
    make_model(tmp_path / "m.regrasp", subject="simulated", window_hops=2)
    puppet = Puppet("right")
    puppet.spoil = rail("C3")
    with open_chromium() as browser, Rig(tmp_path, puppet.read, THERAPY + SCREEN) as rig:
        rig.plug_in_board()
        rig.plug_in_servos()
        rig.start("run", "--model", tmp_path / "m.regrasp")
        link = rig.wait_for(lambda: screen_link(rig.said))
        patient = Patient(browser, link)
        fit_the_cap(patient, puppet)
        grasp_and_pause(patient, rig)
        meet_a_fault(patient, rig, puppet)
        be_refused_and_still_stop(patient, rig, link)
        lose_a_hung_device(patient, rig)
        assert patient.errors == []
        lose_the_server(patient, rig)
        rig.process.terminate()
        assert rig.process.wait(90) == 0
        patient.reads("Stopped")
    # While the server is dead, Chromium itself logs each attempt to reach it.
    assert [error for error in patient.errors if "WebSocket connection" not in error] == []
    assert {urlsplit(url).netloc for url in patient.urls} == {urlsplit(link).netloc}
    assert "Traceback" not in rig.said


def fit_the_cap(patient, puppet):
    page = patient.page
    patient.reads("C3 has no contact")
    expect(page.locator(".electrode.bad:has(rect)")).to_have_text("C3", timeout=PATIENCE_MS)
    expect(page.get_by_role("button", name="Start")).to_have_count(0)
    puppet.spoil = lambda samples: None
    patient.reads("The cap fits well")
    expect(page.locator(".electrode.good:has(circle)")).to_have_count(8, timeout=PATIENCE_MS)


def grasp_and_pause(patient, rig):
    assert not any(target.microseconds > OPEN_US for target in rig.fingers)
    patient.press("Start")
    rig.wait_for(lambda: patient.has_seen("closing"))
    assert patient.has_seen("Right hand")
    assert max(target.microseconds for target in rig.fingers) > OPEN_US + 200
    patient.press("Pause")
    patient.reads("Paused")
    rig.wait_until_limp()
    patient.press("Go on")
    rig.wait_for(lambda: patient.has_seen("Get ready") or patient.has_seen("Relax"))


def meet_a_fault(patient, rig, puppet):
    puppet.spoil = rail("C3")
    patient.reads("C3 has no contact")
    expect(patient.page.locator("#advice")).to_contain_text("Press it", timeout=PATIENCE_MS)
    rig.wait_until_limp()
    puppet.spoil = lambda samples: None
    patient.press("Done")
    patient.reads("The cap fits well")
    assert rig.fingers[-1].microseconds == 0


def be_refused_and_still_stop(patient, rig, link):
    patient.press("Start")
    rig.wait_until_closed_by(0)
    assert post(link, "stop", Origin="http://other.example") == 403
    assert post(link, "stop", Host="other.example", Origin="http://other.example") == 403
    assert post(link, "stop", body=bytes(10_000)) == 413
    assert post(link, "stop", Cookie="x" * 10_000) == 400
    rig.wait_for(lambda: patient.has_seen("closing"))
    assert "session stopped" not in rig.said
    rig.wait_for(lambda: post(link, "start") == 429)
    patient.press("Stop")
    patient.reads("Stopped")
    rig.wait_until_limp()


def lose_a_hung_device(patient, rig):
    rig.process.send_signal(signal.SIGSTOP)
    patient.reads("No connection")
    rig.process.send_signal(signal.SIGCONT)
    patient.reads("Stopped")


def lose_the_server(patient, rig):
    patient.press("Start")
    patient.reads("Right hand")
    server = server_of(rig.process)
    os.kill(server, signal.SIGSTOP)
    patient.reads("No connection")
    assert patient.page.locator(".lit").count() == 0 and patient.page.locator("#hands").is_hidden()
    decoded = rig.said.count("decoded")
    rig.wait_to_hear("decoded", decoded + 1)  # therapy goes on
    os.kill(server, signal.SIGKILL)
    expect(patient.page.get_by_role("button", name="Pause")).to_be_visible(timeout=PATIENCE_MS)
    assert rig.said.count("FAULT") == 1
