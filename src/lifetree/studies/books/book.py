"""Solving and valuing every policy of a book."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import lifetree
from lifetree import checks
from lifetree.contracts.shocks import ShockSet
from lifetree.errors import InputError, warn
from lifetree.files.model_file import ModelFile
from lifetree.files.shocks import opened_shocks
from lifetree.output import PathLike, check_writable, write_csv
from lifetree.studies.books import scenarios
from lifetree.studies.books.basis import Basis, measures_of
from lifetree.studies.books.fingerprints import fingerprint
from lifetree.studies.books.one_by_one import solve_each
from lifetree.studies.books.policies import Policy, read_policies, ullig_model
from lifetree.studies.books.result import BookResult
from lifetree.studies.books.store import open_store
from lifetree.studies.books.together import project_all
from lifetree.studies.variants import opened_file
from lifetree.studies.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

_REVISION = 3  # raise it with each change of a solve's figures, so that stored ones are solved anew
_MOST_GROUPS = 1_000


def solve_book(
    model: ModelFile | PathLike,
    policies: PathLike,
    output: PathLike | None = None,
    *,
    paths: int = 2_000,
    workers: Workers = None,
    shocks: ShockSet | PathLike | None = None,
    group_by: str | Sequence[str] = (),
) -> BookResult:
    """Solve and value the model file once for each row of `policies`, by default on all cores.

    With `output`, the table is written there, and `<output>.progress` lets the same call resume. `paths` is the
    number of common market paths under each measure. The values are also found under any `shocks`, and added up
    by the columns `group_by`.
    """
    if output and check_writable(output).resolve() == Path(policies).resolve():
        raise InputError("is the policy file; write the results elsewhere.", file=output)
    file, paths = opened_file(model), checks.whole_number("paths", paths, at_least=2)
    columns = list(
        dict.fromkeys(
            name.strip().lower() for name in ([group_by] if isinstance(group_by, str) else group_by)
        )
    )
    base, rows = ullig_model(file, {}), read_policies(policies, columns)
    if (count := len({row.group for row in rows})) > _MOST_GROUPS:
        raise InputError(
            f"gives {count:,} groups; keep to {_MOST_GROUPS:,}. The results have a row for each policy.",
            "group_by",
        )
    if "start_year" in file.entries["mortality"] and any(
        "in_force.duration" in row.changes and "mortality.start_year" not in row.changes for row in rows
    ):
        warn(
            "mortality.start_year is the year of entry, and rows with their own duration keep the model's. Give each "
            "its own in a column mortality.start_year."
        )
    valuation = replace(base.valuation, paths=base.valuation.paths or paths)
    base = replace(base, validation=replace(base.validation, paths=paths), valuation=valuation)
    basis = Basis.of(base, rows, None if shocks is None else opened_shocks(shocks))
    work = project_all if base.strategy and not scenarios.own_tree(base) else solve_each
    try:
        measures_of(basis)  # refuses shocks that do not fit the market, before any work is done
        with open_store(f"{output}.progress" if output else "") as store:
            found = work(
                file, rows, basis, store, workers, fingerprint(lifetree.__version__, _REVISION, basis.key)
            )
            chance = scenarios.chances(base)
            tail = scenarios.tail_weights(found.shortfalls, chance, base.risk_level)
            table = _with_labels(found.table, rows, columns)
            if found.totals:
                table.insert(len(table.columns) - 1, "book_cvar_contribution", found.contributions(tail))
    finally:
        measures_of.cache_clear()
    if output:
        write_csv(table, output)
    remarks = found.remarks.lines()
    return BookResult(
        table, found.solves, found.shortfalls, chance, tail, basis, remarks, file, found.totals, columns
    )


def _with_labels(figures: pd.DataFrame, rows: Sequence[Policy], group_by: Sequence[str]) -> pd.DataFrame:
    """With the id, the groups and the count first, and the error last."""
    import pandas as pd

    labels: dict[str, list[object]] = {"id": [row.id for row in rows]}
    labels |= {
        name: [row.group[place] for row in rows] for place, name in enumerate(group_by) if name not in figures
    }
    if any(row.contracts != 1 and not row.error for row in rows):
        labels["count"] = [None if row.error else row.contracts for row in rows]
    return pd.concat([pd.DataFrame(labels), figures.drop(columns="error"), figures["error"]], axis=1)
