import sys

from measure.service.soak import soak
from regrasp.therapy.status import Learnt
from support.models import make_model

KEEPS_THE_MODEL = [sys.executable, "-c", """print('{"installed": false, "reason": "as good"}')"""]


def test_decisions_keep_in_step_with_the_samples_through_blips_and_learning(tmp_path):
    make_model(tmp_path / "m.regrasp", subject="simulated", align=True)
    for session in soak(tmp_path, tmp_path / "m.regrasp", 0.04, sessions=2, learn=KEEPS_THE_MODEL):
        assert session.decisions == session.decisions_due > 140 and session.drift_samples == 0
        assert (session.blips, session.summary.trials_done) == (1, 7)
        assert session.learnt is Learnt.KEPT_MODEL
