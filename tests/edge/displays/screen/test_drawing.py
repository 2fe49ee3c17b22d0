"""The page in Chromium, shown hand-made statuses on a clock that stands still."""

import pytest

from measure.screen.stage import SIZES, open_stage
from measure.screen.statuses import STATUSES
from measure.service.browser import open_chromium
from regrasp.therapy.status import Request
from support.waiting import until

pytestmark = pytest.mark.system

# What is cut off, too small to touch, or outside the part of the screen that the patient sees.
FLAWS = """side => {
  const flaws = [], edge = innerWidth * (innerWidth > innerHeight ? 0.5 : 0.8);
  for (const part of document.querySelectorAll("button, h1, #advice, #figures, summary")) {
    if (!part.checkVisibility({ visibilityProperty: true })) continue;
    const { left, right, top, bottom, width, height } = part.getBoundingClientRect();
    const seen = left >= 0 && top >= 0 && bottom <= innerHeight
      && right <= (side == "left" ? edge : innerWidth);
    const small = part.matches("button, summary") && Math.min(width, height) < 44;
    if (!seen || small || part.scrollWidth > part.clientWidth + 1) flaws.push(part.textContent);
  }
  if (document.querySelector(".picture").clientHeight < 60) flaws.push("the picture");
  return flaws;
}"""


@pytest.fixture(scope="module")
def browser(program):
    program("chromium")
    with open_chromium() as browser:
        yield browser


@pytest.fixture
def stage(browser):
    with open_stage(browser) as stage:
        yield stage


@pytest.mark.parametrize(("language", "side"), [("en", "centre"), ("de", "left")])
def test_every_state_fits_every_size_and_shows_no_path_or_code(browser, language, side):
    flaws = []
    with open_stage(browser, language=language, side=side) as stage:
        for size in SIZES:
            stage.resize(size)
            for name, status in STATUSES.items():
                stage.show(status)
                flaws += [(size, name, flaw) for flaw in stage.page.evaluate(FLAWS, side)]
        stage.show(STATUSES["no board"])
        assert "ttyUSB0" not in stage.page.inner_text("main")
        stage.page.tap("summary")
        assert "ttyUSB0" in stage.page.inner_text("main")
    assert flaws == []


def test_switching_off_is_asked_about_and_unplugging_waits_for_the_shutdown(stage):
    page = stage.page
    stage.show(STATUSES["idle"])
    for button in ("Switch off", "Back", "Switch off"):
        stage.settle()
        page.get_by_role("button", name=button).tap()
    assert page.inner_text("h1") == "Switch off?" and page.is_disabled("#action")
    stage.settle()
    page.get_by_role("button", name="Switch off").tap()
    assert until(lambda: stage.asked) == [Request.SWITCH_OFF]
    stage.show(STATUSES["switching off"])
    page.evaluate("line.onclose()")
    page.clock.run_for(29_000)
    assert page.inner_text("h1") == "Switching off"
    page.clock.run_for(2_000)
    assert page.inner_text("h1") == "You can unplug now"


def test_a_question_never_hides_a_cue_or_a_new_fault(stage):
    for name, title in (("try", "Right hand"), ("blocked", "The glove is blocked")):
        stage.show(STATUSES["idle"])
        stage.settle()
        stage.page.get_by_role("button", name="Switch off").tap()
        stage.show(STATUSES[name])
        assert stage.page.inner_text("h1") == title


def test_a_silent_device_takes_the_cue_away_and_stop_acts_as_the_finger_lands(stage):
    stage.show(STATUSES["try"])
    assert stage.page.get_by_role("meter").get_attribute("aria-valuenow") == "0.55"
    stage.page.clock.run_for(900)
    assert stage.page.inner_text("h1") == "No connection" and stage.page.is_hidden("#hands")
    stage.page.dispatch_event("#stop", "pointerdown")
    assert until(lambda: stage.asked) == [Request.STOP]


def test_the_page_itself_sounds_the_countdown(stage):
    page = stage.page
    page.evaluate("window.beeps = 0; OscillatorNode.prototype.stop = () => beeps++; null")
    stage.show(STATUSES["idle"])
    page.tap("h1")
    for name in ("countdown", "countdown", "free"):
        stage.show(STATUSES[name])
    assert until(lambda: page.evaluate("beeps")) == 1
