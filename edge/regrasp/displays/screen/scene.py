"""All that the page shows at one moment. It is sent as JSON, and the page only draws it."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Choice:
    """A small button, for a rarer request."""

    action: str
    button: str
    question: "Scene | None" = None  # to be answered before the request is sent


@dataclass(frozen=True)
class Scene:
    picture: str  # "hands", "head", "number", or the name of a symbol in index.html
    title: str
    advice: str = ""
    detail: str = ""  # the device's own message, folded away, for whoever helps
    tone: str = "calm"  # or "good", "warning", "fault"
    cue: str = ""  # the hand that is lit: "left" or "right"
    sign: str = ""  # a symbol above the hands
    closures: Mapping[str, float] = field(default_factory=dict)  # by side
    meter: float | None = None  # the evidence for a grasp, which comes at 1
    resting: bool = False  # the meter should stay low
    electrodes: tuple[Mapping[str, object], ...] = ()
    number: int | None = None  # of a countdown; the page beeps at each
    ring: float | None = None  # how far a wait has come, drawn around the symbol
    figures: tuple[tuple[int, str], ...] = ()  # the summary's numbers, with their labels
    progress: float | None = None
    count: str = ""
    action: str = ""  # the request that the main button sends
    button: str = ""
    choices: tuple[Choice, ...] = ()
    stoppable: bool = False
    simulated: bool = False
    final: bool = False  # the device is leaving, so its silence is no fault
    afterwards: "Scene | None" = None  # once the computer has had the time to shut down
