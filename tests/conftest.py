import os
import shutil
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


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("REGRASP_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real EEG: set REGRASP_TEST_DATA to its folder (see docs/testing.md)")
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
