"""A strategy of cuts as the records of a saved result, and back. It holds its steps as data, so it needs no code.

- `steps.strategy`: the `states` with their `starts`, the `forms` of each stage by event, and the `cuts` by stage and
  node: the planes for each next event, and the walls. They count in `units`, as does the `reach` of its paths.
- `steps.form`: as solvers/steps/forms.py describes it.
- `steps.landmarks`: the `node` and the `data` of each of a stage's outcomes, and the `names` that tell nodes apart.
"""

from __future__ import annotations

from dataclasses import fields

from lifetree.models.builder.setting import Setting
from lifetree.models.builder.strategy import StepStrategy
from lifetree.models.builder.trial import BareSolution
from lifetree.models.saving.records import Record, record
from lifetree.solvers.sddp.cuts import Cuts, Envelope
from lifetree.solvers.sddp.strategy import CutStrategy
from lifetree.solvers.steps.forms import Form, StepProgram
from lifetree.solvers.steps.landmarks import Landmarks
from lifetree.solvers.steps.units import Units


def stored(solution: BareSolution) -> Record:
    return record(
        "steps.solution",
        strategy=stored_cuts(solution.strategy),
        basis=solution.basis,
        figures=solution.figures,
    )


def restored(solution: Record, setting: Setting) -> BareSolution:
    return BareSolution(setting, restored_cuts(solution["strategy"]), solution["basis"], solution["figures"])


def stored_cuts(strategy: StepStrategy) -> Record:
    program, units = strategy.cuts.program, strategy.cuts.units
    return record(
        "steps.strategy",
        states=program.states,
        starts=program.starts,
        is_cost=program.is_cost,
        forms=[
            {event: _record_of("steps.form", form) for event, form in each.items()} for each in program.forms
        ],
        units=_record_of("steps.units", units),
        cuts=[
            {node: ([part.planes for part in each.parts], each.walls) for node, each in by_node.items()}
            for by_node in strategy.cuts.cuts
        ],
        reach=strategy.cuts.reach,
        landmarks=[_record_of("steps.landmarks", each) for each in strategy.landmarks],
    )


def restored_cuts(saved: Record) -> StepStrategy:
    forms = [{event: Form(**form.fields) for event, form in each.items()} for each in saved["forms"]]
    program = StepProgram(saved["states"], saved["starts"], forms, saved["is_cost"])
    cuts = [
        {node: Cuts(list(map(Envelope.given, planes)), walls) for node, (planes, walls) in by_node.items()}
        for by_node in saved["cuts"]
    ]
    landmarks = [Landmarks(**each.fields) for each in saved["landmarks"]]
    strategy = CutStrategy(program, Units(**saved["units"].fields), cuts)
    strategy.reach = saved["reach"]
    return StepStrategy(strategy, landmarks)


def _record_of(kind: str, part: Form | Units | Landmarks) -> Record:
    """The schema refuses a field that it does not state."""
    return record(kind, **{each.name: getattr(part, each.name) for each in fields(part)})
