from measure.service.soak import soak
from support.models import make_model


def test_decisions_keep_in_step_with_the_samples(tmp_path):
    make_model(tmp_path / "m.regrasp", subject="simulated", align=True)
    result = soak(tmp_path, tmp_path / "m.regrasp", hours=0.04)
    assert result.decisions == result.decisions_due > 300 and result.drift_samples == 0
