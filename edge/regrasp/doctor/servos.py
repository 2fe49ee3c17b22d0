"""Checks of the servos. Nothing here moves one or changes its torque."""

from collections.abc import Iterator

from regrasp.config import Config
from regrasp.doctor.finding import Finding, Named, attempt
from regrasp.safety.probe import probe_servos


def examine(config: Config) -> Iterator[Named]:
    yield "servo link", attempt(lambda: Finding("ok", probe_servos(config.exoskeleton)))
