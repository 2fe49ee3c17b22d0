import os
import shutil
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, so a pool of threads in each would only fight for the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

pytest_plugins = ["support.installed"]

# `tools/check.py --quick` leaves these out, and the tests that carry such a mark themselves.
MARK_OF_FIXTURE = {"program": "system", "real_data": "slow"}
MARK_OF_PATH = {
    "tools/test_install.py": "system",
    "tools/test_arm64.py": "system",
    "edge/service/test_run.py": "system",
    "edge/deploy/test_unit.py": "system",
    "edge/safety/test_open.py": "system",
    "edge/board/test_source.py": "system",
    "edge/simulation/test_cyton.py": "system",
    "edge/doctor/test_doctor.py": "system",
    "training/demo/test_demo.py": "system",
    "training/evaluation/test_scale.py": "system",
    "edge/deploy/test_interruptions.py": "slow",
    "training/evaluation/test_experiment.py": "slow",
    "training/explanation/test_explain_command.py": "slow",
    "training/explanation/test_relevance.py": "slow",
    "training/report/test_report.py": "slow",
}


@pytest.hookimpl(tryfirst=True)  # before -m selects by mark
def pytest_collection_modifyitems(items):
    """Mark the tests, and start the slow files first, so that no worker ends on one alone."""
    weights = Counter()
    for item in items:
        path = item.path.relative_to(Path(__file__).parent).as_posix()
        marks = {MARK_OF_PATH.get(path), *map(MARK_OF_FIXTURE.get, item.fixturenames)}
        for mark in marks - {None}:
            item.add_marker(mark)
        weights[item.path] += 3 * bool(item.get_closest_marker("system"))
        weights[item.path] += bool(item.get_closest_marker("slow"))
    items.sort(key=lambda item: -weights[item.path])


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("REGRASP_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real EEG: set REGRASP_TEST_DATA to its folder (see docs/accuracy.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """Find a system program, or skip the test."""

    def find(name):
        found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
        return found or pytest.skip(f"needs the program {name}")

    return find


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("REGRASP_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nREGRASP_NO_SKIPS is set, and a test was skipped.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
