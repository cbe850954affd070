"""A book with a given strategy, whose policies are projected in batches on the common paths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import LifetreeError
from lifetree.files.model_file import ModelFile, files_read
from lifetree.models.fingerprints import fingerprint
from lifetree.models.ullig.analysis.cautions import CoverUse, has_long_steps
from lifetree.models.ullig.report.warnings import contract_warnings, of_the_steps
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.studies.books.basis import Basis, calendar, measures_of
from lifetree.studies.books.policies import Models, Policy, ullig_model
from lifetree.studies.books.scenarios import chances
from lifetree.studies.books.store import Store, packed
from lifetree.studies.books.totals import Gathered, Group, Total, add_to, value_columns
from lifetree.studies.points import Outcome, Remarks, attempt, log
from lifetree.studies.workers import Workers, completed, started

_FEWEST_ROWS, _MOST_ROWS, _MOST_CELLS, _BATCHES = 50, 1_000, 1_000_000, 16


class _Batch(NamedTuple):
    file: ModelFile
    policies: Sequence[Policy]
    basis: Basis


def project_all(
    file: ModelFile, policies: Sequence[Policy], basis: Basis, store: Store, workers: Workers, stamp: str
) -> Gathered:
    """`stamp` stands for all that the figures depend on beside the model file and the rows."""
    _read_ahead(file, policies)
    stamp, paths = fingerprint(stamp, repr(file.entries), files_read(file)), len(chances(basis.model))
    order = sorted(range(len(policies)), key=lambda place: _order(basis, policies[place]))
    size = max(min(max(len(order) // _BATCHES, _FEWEST_ROWS), _MOST_ROWS, _MOST_CELLS // paths), 1)
    batches: dict[str, list[int]] = {}
    missing = []
    for first in range(0, len(order), size):
        places = order[first : first + size]
        while places:  # the rows that failed in a stored batch form a batch of their own
            batches[key := fingerprint(stamp, repr([policies[place] for place in places]))] = places
            errors = store.load(key)[0]["errors"] if key in store else None
            if errors is None or all(errors):
                missing.append(key)
                break
            places = [
                place
                for place, error in zip(places, errors, strict=True)
                if error and not policies[place].error
            ]

    def tasks() -> Iterator[tuple[str, _Batch]]:
        return ((key, _Batch(file, [policies[place] for place in batches[key]], basis)) for key in missing)

    with started(1 if workers is None and len(missing) < 2 else workers) as executor:
        for done, (key, found) in enumerate(completed(executor, _project, tasks()), 1):
            store.save(key, *found)
            log.info("Projected %d of %d batches of policies", done, len(missing))
    return _gathered(file, policies, batches, store, paths, sum(len(batches[key]) for key in missing))


def _read_ahead(file: ModelFile, policies: Sequence[Policy]) -> None:
    """Reads each table that a row names, so that workers need no files."""

    def naming(policy: Policy) -> dict[str, Any]:
        return {
            key: value
            for key, value in policy.changes.items()
            if key == "insured.sex"
            or (key.startswith("mortality.") and (isinstance(value, str | dict) or "year" in key))
        }

    for changes in {repr(each): each for each in map(naming, policies)}.values():
        with suppress(LifetreeError):  # each row tells its own fault
            ullig_model(file, changes)


def _order(basis: Basis, policy: Policy) -> tuple[int, float]:
    """Policies with their anniversaries in the same month share paths, which are drawn for the longest."""
    term, duration = calendar(basis.model, policy)
    return round(12 * duration) % 12, duration - term


def _project(batch: _Batch) -> tuple[dict[str, Any], bytes]:
    models, measures = Models(batch.file), measures_of(batch.basis)
    rows, losses, totals = list[Total](), list[Floats](), dict[Group, Total]()
    short = list[float]()

    def project(policy: Policy) -> dict[str, Any]:
        setting = models.of(policy)._setting
        projector, is_first = Projector.of(setting), not rows
        real = projector.on(measures.real.scenarios(setting))
        total = measures.total(projector, real, checked=is_first).scaled(policy.contracts)
        warnings = contract_warnings(setting, CoverUse.of_projection(setting, real), with_steps=False)
        warnings += measures.warnings(projector) if is_first else []
        add_to(totals, policy.group, total)
        rows.append(total._replace(years=total.years[:0]))
        losses.append(policy.contracts * real.totals.shortfall)
        short.append(real.totals.shortfall_chance.mean())
        return {
            "warnings": warnings,
            "leaving": has_long_steps(setting) * (1 - float(real.at_maturity.chance.mean())),
        }

    outcomes = [attempt(partial(project, policy)) for policy in batch.policies]
    figures: dict[str, Any] = {
        "errors": [outcome.error and str(outcome.error) for outcome in outcomes],
        "warnings": [outcome.figures.get("warnings") for outcome in outcomes],
        "leaving_in_long_steps": [outcome.figures.get("leaving", 0) for outcome in outcomes],
        "groups": list(totals),
    }
    if not rows:
        return figures, packed()
    columns = {"shortfall_probability": np.array(short), "expected_shortfall": np.mean(losses, axis=1)}
    columns |= value_columns(rows, batch.basis.shocks)
    parts = {
        f"{number}.{part}": each
        for number, total in enumerate(totals.values())
        for part, each in enumerate(total)
    }
    arrays = packed(
        table=np.transpose(list(columns.values())),
        shortfalls=np.sum(losses, axis=0),
        losses=np.array(losses, np.float32),  # only for each row's part of the CVaR
        **parts,
    )
    return figures | {"columns": list(columns)}, arrays


def _gathered(
    file: ModelFile,
    policies: Sequence[Policy],
    batches: dict[str, list[int]],
    store: Store,
    paths: int,
    solves: int,
) -> Gathered:
    import pandas as pd

    shortfalls, leaving, totals = np.zeros(paths), np.zeros(len(policies)), dict[Group, Total]()
    frames, outcomes, done = [pd.DataFrame()], dict[int, Outcome](), dict[str, list[int]]()
    for key, places in batches.items():
        figures, arrays = store.load(key)
        for place, error, warnings in zip(places, figures["errors"], figures["warnings"], strict=True):
            outcomes[place] = (
                Outcome(error=LifetreeError(error)) if error else Outcome({"warnings": warnings})
            )
        leaving[places] = figures["leaving_in_long_steps"]
        if not figures["groups"]:
            continue
        done[key] = [place for place in places if not outcomes[place].error]
        frames.append(pd.DataFrame(arrays["table"], done[key], figures["columns"]))
        shortfalls += arrays["shortfalls"]
        for number, group in enumerate(figures["groups"]):
            add_to(totals, tuple(group), Total(*(arrays[f"{number}.{part}"] for part in range(3))))

    def contributions(weights: Floats) -> Floats:
        by_policy = np.full(len(policies), np.nan)
        for key, places in done.items():
            by_policy[places] = store.load(key)[1]["losses"] @ weights
        return by_policy

    if leaving.any():  # judging the steps is slow, and they matter most where the fewest reach maturity
        place = int(leaving.argmax())
        outcomes[place].figures["warnings"] += of_the_steps(Models(file).of(policies[place])._setting)
    remarks = Remarks((f"policy {policies[place].id}", outcome) for place, outcome in outcomes.items())
    errors = [outcomes[place].row()["error"] for place in range(len(policies))]
    table = pd.concat(frames).reindex(range(len(policies))).assign(error=errors)
    return Gathered(table, solves, shortfalls, contributions, totals, remarks)
