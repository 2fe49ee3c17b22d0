"""Checks of the servos. Nothing here commands one."""

from collections.abc import Iterator, Sequence

from regrasp.config import Config
from regrasp.config.controllers import Travel
from regrasp.doctor.finding import Finding, Named
from regrasp.errors import RegraspError
from regrasp.safety.axis import Axis
from regrasp.safety.probe import probing
from regrasp.servos.driver import Found, device_of
from regrasp.servos.maestro import Maestro

_LONGEST_TIMEOUT_S = 1.0
_SEVERITY = ("ok", "warning", "failed")


def examine(config: Config, range_is_known: bool = True) -> Iterator[Named]:
    """Until the range has been found, a servo may be anywhere."""
    try:
        with probing(config.exoskeleton) as driver:
            survey, fail_safe = driver.survey(), None
            if not range_is_known:
                survey = [Found(alert=found.alert, problem=found.problem) for found in survey]
            elif isinstance(driver, Maestro) and not any(found.problem for found in survey):
                timed_out = driver.times_out_within(_LONGEST_TIMEOUT_S)
                fail_safe = judge_fail_safe(config, timed_out, driver.survey())
    except (RegraspError, OSError) as error:
        yield "servo link", Finding("failed", str(error))
        return
    yield "servo link", judge_servos(config, survey)
    if fail_safe:
        yield "fail-safe", fail_safe


def judge_servos(config: Config, survey: Sequence[Found]) -> Finding:
    exoskeleton, remedy = config.exoskeleton, f"Run: regrasp open --config {config.path}"
    servos = zip(exoskeleton.servo, exoskeleton.travels, survey, strict=True)
    findings = [_judge_servo(servo.name, travel, found, remedy) for servo, travel, found in servos]
    worst = max((finding.status for finding in findings), key=_SEVERITY.index)
    messages = dict.fromkeys(finding.message for finding in findings if finding.status == worst)
    if worst != "ok":
        return Finding(worst, "; ".join(messages))
    device = device_of(exoskeleton)
    where = f"{exoskeleton.driver} on {device}" if device else exoskeleton.driver
    return Finding("ok", f"{where} answers: {', '.join(messages)}")


def _judge_servo(name: str, travel: Travel, found: Found, remedy: str) -> Finding:
    if found.alert or found.problem:
        return Finding("failed", found.alert or str(found.problem))
    if found.position is None:
        if found.held:
            return Finding("failed", f"servo '{name}' gets another program's pulses. {remedy}")
        return Finding("ok", f"{name} {'is ready' if found.held is None else 'is at rest'}")
    if beyond := Axis(name, travel, found.position).range_fault(found.position):
        return Finding("failed", beyond.message)
    at = travel.controller.show(found.position)
    if travel.is_open(found.position):
        return Finding("ok", f"{name} is open at {at}")
    share = f"{min(1.0, travel.closure(found.position)):.0%}"
    closed = f"servo '{name}' is {share} closed, at {at}, {'under' if found.held else 'without'}"
    stuck = found.held or travel.is_shut(found.position)
    return Finding("failed" if stuck else "warning", f"{closed} power. {remedy}")


def judge_fail_safe(config: Config, timed_out: bool, after_silence: Sequence[Found]) -> Finding:
    """A Maestro's stored settings cannot be read, but what it does in silence shows them."""
    exoskeleton, releases = config.exoskeleton, config.safety.safe_state == "release"
    actions = ", ".join(
        f"channel {servo.channel} to " + ("Off" if releases else f'"Go to" {servo.open:g} µs')
        for servo in exoskeleton.servo
    )
    advice = f'In Maestro Control Center, under "On startup or error", set {actions}'
    wrong = [
        f"servo '{servo.name}' at {travel.controller.show(found.position)}"
        for servo, travel, found in zip(
            exoskeleton.servo, exoskeleton.travels, after_silence, strict=True
        )
        if found.position is not None and not travel.is_open(found.position)
    ]
    if not timed_out:
        return Finding(
            "warning",
            f"the Maestro did not time out in {_LONGEST_TIMEOUT_S:g} s of silence, so it would not "
            f"free the hand if regrasp died. {advice}, and set its serial timeout to 0.5 s.",
        )
    if wrong:
        return Finding("failed", f"the fail-safe holds {' and '.join(wrong)}, not open. {advice}.")
    if any(found.held == releases for found in after_silence):
        does = "holds the hand open" if releases else "ends the pulses, and does not open the hand"
        return Finding("warning", f"the fail-safe {does}. {advice}.")
    does = "ends the pulses" if releases else "holds each servo at its open position"
    return Finding("ok", f"after a silence, the Maestro {does}")
