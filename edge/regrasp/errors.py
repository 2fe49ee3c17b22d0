"""Failures that a person can act on. Each message gives the cause and the next step."""


class RegraspError(Exception):
    """Something failed for a reason that the message explains. Commands exit with 1."""

    exit_code = 1


class InputError(RegraspError, ValueError):
    """A file, option or setting is wrong. Commands exit with 2."""

    exit_code = 2
