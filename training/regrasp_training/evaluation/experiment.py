"""An evaluation from end to end: check everything, then train, then score."""

from collections.abc import Sequence

from regrasp.console import note, warn
from regrasp_training.evaluation.people import Person
from regrasp_training.evaluation.plan import Plan
from regrasp_training.evaluation.protocols import allot
from regrasp_training.evaluation.running import Runner, run_all
from regrasp_training.evaluation.scores import Results, collect
from regrasp_training.evaluation.store import Store
from regrasp_training.evaluation.survey import (
    Outline,
    cohort_problems,
    refuse,
    repeat_notes,
    survey,
)
from regrasp_training.evaluation.tasks import make_tasks


def evaluate(people: Sequence[Person], plan: Plan, runner: Runner, store: Store | None) -> Results:
    cohort = survey(people)
    for text in (repeats := repeat_notes(cohort)):
        warn(text)
    allotment = allot(cohort, plan)
    pooled = plan.protocol.name == "cross-subject"
    refuse(cohort_problems(cohort, pooled) + allotment.problems + _class_problems(cohort, plan))
    for text in allotment.notes:
        note(text)
    tasks = make_tasks(cohort, allotment.splits, plan)
    outcomes = run_all(tasks, runner, store)
    finished = list(zip(tasks, outcomes, strict=True))
    return collect(plan, cohort, finished, repeats + allotment.notes)


def _class_problems(cohort: Sequence[Outline], plan: Plan) -> list[str]:
    classes = sorted({name for outline in cohort for name in outline.classes})
    if plan.positive is None or not classes or (plan.positive in classes and len(classes) == 2):
        return []
    return [f"--positive {plan.positive} must be one of two classes. Found: {', '.join(classes)}."]
