"""A book whose policies are solved one by one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import LifetreeError
from lifetree.files.model_file import ModelFile
from lifetree.models.fingerprints import fingerprint
from lifetree.models.ullig.model import UlligModel, solve_after
from lifetree.models.ullig.simulation.forward import as_given
from lifetree.models.ullig.simulation.projection import project
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.studies.books.basis import Basis, measures_of
from lifetree.studies.books.policies import Models, Policy
from lifetree.studies.books.scenarios import chances, losses_on, own_tree
from lifetree.studies.books.sizes import error_scaled_back, resized, scaled_back
from lifetree.studies.books.store import Store, packed
from lifetree.studies.books.totals import Gathered, Group, Total, add_to, value_columns
from lifetree.studies.points import Outcome, Remarks, attempt, log
from lifetree.studies.workers import Workers, completed, started

Entry = tuple[str, float] | LifetreeError
"""A row's fingerprint at the common size with its scale, or what is wrong with the row."""
_OUT_OF_SAMPLE = ("objective", "shortfall_probability", "expected_shortfall", "cvar")
_ROWS = 500


def solve_each(
    file: ModelFile, policies: Sequence[Policy], basis: Basis, store: Store, workers: Workers, stamp: str
) -> Gathered:
    """`stamp` stands for all that the figures depend on beside a policy's model."""
    models, entries = Models(file), list[Entry]()
    failures: dict[str, LifetreeError] = {}
    sent: set[str] = set()

    def unsolved() -> Iterator[tuple[str, tuple[UlligModel, Basis]]]:
        for policy in policies:
            try:
                small, scale = resized(models.of(policy))
            except LifetreeError as error:
                entries.append(error.with_traceback(None))
                continue
            small = replace(small, validation=basis.model.validation)
            key = fingerprint(stamp, small)
            entries.append((key, scale))
            log.info("Reached policy %d of %d", len(entries), len(policies))
            if key not in sent and key not in store:
                sent.add(key)
                yield key, (small, basis)

    with started(workers) as executor:
        for done, (key, outcome) in enumerate(completed(executor, _solve_policy, unsolved()), 1):
            if outcome.error:
                failures[key] = outcome.error
            else:
                arrays = outcome.figures.pop("arrays")
                store.save(key, outcome.figures, arrays)
            log.info("Solved %d; reached policy %d of %d", done, len(entries), len(policies))
    for place, entry in enumerate(entries):
        if not isinstance(entry, LifetreeError) and entry[0] in failures:
            entries[place] = error_scaled_back(failures[entry[0]], entry[1])
    return _gathered(policies, entries, basis, store, len(sent))


def _solve_policy(task: tuple[UlligModel, Basis]) -> Outcome:
    model, measures = task[0], measures_of(task[1])

    def solve() -> dict[str, Any]:
        result = solve_after(model)
        figures, solution = result.to_dict(), result._solution
        del figures["measure"]  # a row has figures under both
        scenarios, projector = measures.real.scenarios(solution.setting), Projector.solved(solution)
        ledger = solution.strategy.follow(scenarios.terms(solution.setting, slice(None)))
        real = project(ledger.terms, as_given(ledger.held), scenarios.discount)
        if tree := own_tree(model):
            losses = losses_on(tree, solution.ledger)
        else:
            figures["out_of_sample"] = {key: getattr(ledger, key) for key in _OUT_OF_SAMPLE}
            losses = real.totals.shortfall
        figures["warnings"] += measures.warnings(projector)
        sums, groups, years = measures.total(projector, real)
        return {**figures, "arrays": packed(losses=losses, sums=sums, groups=groups, years=years)}

    return attempt(solve)


def _gathered(
    policies: Sequence[Policy], entries: Sequence[Entry], basis: Basis, store: Store, solves: int
) -> Gathered:
    """Each pass over the store holds no more than one policy's scenarios in memory."""
    import pandas as pd

    shortfalls, totals, remarks = np.zeros(len(chances(basis.model))), dict[Group, Total](), Remarks()

    def row(policy: Policy, entry: Entry) -> dict[str, Any]:
        if isinstance(entry, LifetreeError):
            remarks.add(f"policy {policy.id}", Outcome(error=entry))
            return {"error": str(entry)}
        (figures, arrays), scale = store.load(entry[0]), entry[1]
        remarks.add(f"policy {policy.id}", Outcome(figures))
        shortfalls[:] += policy.contracts * scale * arrays["losses"]
        total = Total(*(arrays[name] for name in ("sums", "groups", "years"))).scaled(policy.contracts, scale)
        add_to(totals, policy.group, total)
        values = {name: column[0] for name, column in value_columns([total], basis.shocks).items()}
        return {**scaled_back(figures, policy.contracts * scale), **values, "error": None}

    def contributions(weights: Floats) -> Floats:
        return np.array(
            [
                np.nan
                if isinstance(entry, LifetreeError)
                else policy.contracts * entry[1] * (weights @ store.load(entry[0])[1]["losses"])
                for policy, entry in zip(policies, entries, strict=True)
            ]
        )

    rows = map(row, policies, entries)
    table = pd.concat(
        [pd.DataFrame(islice(rows, _ROWS)) for _ in range(0, len(policies), _ROWS)], ignore_index=True
    )
    return Gathered(table, solves, shortfalls, contributions, totals, remarks)
