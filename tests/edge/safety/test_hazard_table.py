import re
from pathlib import Path

from regrasp.safety import supervisor

ROOT = Path(__file__).parents[3]


def test_every_test_that_the_hazard_analysis_cites_exists():
    cited = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/safety.md").read_text(encoding="utf-8")))
    sources = (path.read_text(encoding="utf-8") for path in ROOT.glob("tests/edge/**/test_*.py"))
    defined = {name for source in sources for name in re.findall(r"def (test_\w+)", source)}
    assert cited and cited - defined == set()


def test_the_supervisor_numbers_its_rules_as_the_hazard_analysis_does():
    page = (ROOT / "docs/safety.md").read_text(encoding="utf-8")
    rules = re.findall(r"^(\d)\. (.*)$", supervisor.__doc__, re.MULTILINE)
    assert len(rules) == 8 and rules == re.findall(r"^(\d)\. \*\*(.*?)\*\*", page, re.MULTILINE)[:8]
