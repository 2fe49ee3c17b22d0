"""The [therapy] section: what a session asks of the patient, and what closes the hand."""

from dataclasses import dataclass

from regrasp.config.schema import setting

REST = "rest"  # the class of this name is the absence of intent
DEFAULT_DWELL_S = 1.5
# A file that sets one of these keys, and no `rule`, asks for the dwell rule.
DWELL_KEYS = ("threshold", "dwell_s", "hysteresis", "release_s", "pause_s")


@dataclass(frozen=True, kw_only=True)
class TrialSettings:
    """The course of a session of cued trials. The defaults are the sliding-window paper's."""

    baseline_s: float = setting(30.0, minimum=0, maximum=600)
    runs: int = setting(1, minimum=1, maximum=100)
    trials: int = setting(40, minimum=1, maximum=1000)  # in each run
    ready_s: float = setting(3.0, minimum=0.5, maximum=60)
    task_s: float = setting(5.0, minimum=1, maximum=30)
    min_gap_s: float = setting(2.0, minimum=0.5, maximum=60)
    max_gap_s: float = setting(3.0, minimum=0.5, maximum=60)
    break_s: float = setting(60.0, minimum=0, maximum=1800)  # between runs

    def __post_init__(self) -> None:
        if self.min_gap_s > self.max_gap_s:
            raise ValueError(
                f"min_gap_s ({self.min_gap_s:g}) is more than max_gap_s ({self.max_gap_s:g}). "
                "Set both"
            )


@dataclass(frozen=True, kw_only=True)
class TherapyConfig(TrialSettings):
    mode: str = setting("cued", choices=("cued", "self-paced"))
    close_on: str = setting("right")
    align: bool = setting(True)  # let the decoder follow the day's signal

    duration_s: float = setting(900.0, minimum=1, maximum=86_400)  # of a self-paced session

    # "evidence" needs a model with a detector. Otherwise, and with either other choice, cued
    # therapy goes by steps and self-paced therapy by dwell.
    rule: str = setting("evidence", choices=("evidence", "steps", "dwell"))

    # The evidence rule, with its budget of false grasps for each mode.
    hold_s: float = setting(1.0, minimum=0, maximum=10)  # once the hand has closed
    false_grasp_share: float = setting(0.17, minimum=0.01, maximum=0.5)  # of rest trials
    false_grasps_per_minute: float | None = setting(None, minimum=0.05, maximum=6)  # or the model's

    vote: str = setting("lcr", choices=("lcr", "mode"))  # how a trial's windows give its class

    # The dwell rule.
    threshold: float | None = setting(None, minimum=0.5, maximum=0.999)  # the model's, if not set
    dwell_s: float = setting(DEFAULT_DWELL_S, minimum=0, maximum=10)
    hysteresis: float = setting(0.2, minimum=0, maximum=0.45)
    release_s: float = setting(1.0, minimum=0, maximum=5)
    pause_s: float = setting(3.0, minimum=0, maximum=60)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.close_on.strip().lower() in (REST, ""):
            raise ValueError(
                f"close_on is {self.close_on!r}, and rest must never close the hand. "
                'Name the class of the weak hand, such as "right"'
            )
