"""The device's learning between recordings that are replayed."""

from regrasp.config.therapy import TherapyConfig
from regrasp.model.model import Model
from regrasp_training.pipeline.training import Plan
from regrasp_training.recording import Recording
from regrasp_training.updating import rule
from regrasp_training.updating.trials import Session, unlearnt


class BetweenSessions:
    """Call it after each recording, as a cued session, for the model to use in the next."""

    def __init__(self, therapy: TherapyConfig, window: tuple[float, float]) -> None:
        self.outcomes: list[rule.Outcome] = []
        self._therapy, self._window = therapy, window
        self._newest_first: list[Session] = []

    def __call__(self, model: Model, recording: Recording, _replay: object) -> Model:
        if rule.can_update(model):
            self._newest_first.insert(0, Session(recording))
            sessions = unlearnt(self._newest_first, model, self._window[0])
            plan = Plan(subject=model.subject, trial_window=self._window)
            outcome = rule.next_model(model, sessions, self._therapy, plan)
        else:
            outcome = rule.Outcome(rule.OTHER_DECODER)
        self.outcomes.append(outcome)
        return outcome.model or model
