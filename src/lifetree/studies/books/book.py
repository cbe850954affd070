"""Solving and valuing every policy of a book."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lifetree
from lifetree import checks
from lifetree.contracts.shocks import ShockSet
from lifetree.errors import InputError, warn
from lifetree.files.model_file import ModelFile, split_products
from lifetree.files.shocks import opened_shocks
from lifetree.intake.headings import Headings
from lifetree.machine import check_size
from lifetree.models.base import keeping_notes, write_table
from lifetree.models.fingerprints import fingerprint
from lifetree.output import PathLike, check_not_reserved, check_table, reserved
from lifetree.studies.books import scenarios
from lifetree.studies.books.basis import Basis, measures_of
from lifetree.studies.books.one_by_one import solve_each
from lifetree.studies.books.policies import Policy, built_products, policy_terms
from lifetree.studies.books.reading import Reading, model_terms, read_policies
from lifetree.studies.books.result import BookResult
from lifetree.studies.books.store import open_store
from lifetree.studies.books.together import project_all
from lifetree.studies.variants import opened_file
from lifetree.studies.workers import Workers, local_processes

if TYPE_CHECKING:
    import pandas as pd

_REVISION = 8  # raise it with each change of a solve's figures, so that stored ones are solved anew
_MOST_GROUPS = 1_000


def solve_book(
    model: ModelFile | PathLike,
    policies: PathLike | pd.DataFrame,
    output: PathLike | None = None,
    *,
    paths: int = 2_000,
    workers: Workers = None,
    shocks: ShockSet | PathLike | None = None,
    group_by: str | Sequence[str] = (),
    sheet: str | None = None,
    headings: Headings | None = None,
    valuation_date: str | dt.date | None = None,
    day_first: bool | None = None,
) -> BookResult:
    """Solve and value the `model` file once for each row of `policies`, a file or a DataFrame, by default on all cores.

    `workers` is as in `sweep`.

    With `output`, the table is written there, and `<output>.progress` lets the same call resume. `paths` is the
    number of common market paths under each measure. The values are also found under any `shocks`, and added up by
    the columns `group_by`.

    `sheet` is that of a workbook. `headings` gives the key for a heading of the file's own, or None to leave its
    column unread. With dates of issue, `valuation_date` gives the durations; `day_first` settles 03/04/2020.
    """
    how = Reading(
        [group_by] if isinstance(group_by, str) else group_by, sheet, headings, valuation_date, day_first
    )
    if output:
        check_table(output)
    with reserved(output):
        if isinstance(model, ModelFile):
            check_not_reserved(model.path)
        result = worked_book(model, policies, how, progress_of(output), paths, workers, shocks)
    if output:
        write_table(result, result.table, output)
    return result


def progress_of(output: PathLike | None) -> Path | None:
    return Path(f"{output}.progress") if output else None


@keeping_notes
def worked_book(
    model: ModelFile | PathLike,
    policies: PathLike | pd.DataFrame,
    how: Reading,
    progress: Path | None,
    paths: int,
    workers: Workers,
    shocks: ShockSet | PathLike | None,
) -> BookResult:
    """Writes nothing but its `progress`."""
    file, paths = opened_file(model), checks.whole_number("paths", paths, at_least=2)
    check_size(paths, "the common paths", "Use fewer paths.")
    columns = list(dict.fromkeys(name.strip().lower() for name in how.group_by))
    file, changes = split_products(file)
    products = built_products(file, changes)
    base = products[""].model
    rows, carried = read_policies(
        policies, how._replace(group_by=columns), {code: model_terms(each) for code, each in products.items()}
    )
    if (count := len({row.group for row in rows})) > _MOST_GROUPS:
        raise InputError(
            f"gives {count:,} groups; keep to {_MOST_GROUPS:,}. The results have a row for each policy.",
            "group_by",
        )
    if "start_year" in file.entries["mortality"] and any(
        "in_force.duration" in row.changes and "mortality.start_year" not in row.changes for row in rows
    ):
        warn(
            "mortality.start_year is the year of entry, and rows with a duration but no date of issue keep the model's. "
            "Give each its own in a column issue_date or mortality.start_year."
        )
    valuation = replace(base.valuation, paths=base.valuation.paths or paths)
    base = replace(base, validation=replace(base.validation, paths=paths), valuation=valuation)
    basis = Basis.of(base, rows, products, None if shocks is None else opened_shocks(shocks))
    work = project_all if base.strategy and not scenarios.own_tree(base) else solve_each
    try:
        # Also refuses shocks that do not fit the market.
        measures_of(basis).check_size(local_processes(workers))
        with open_store(str(progress or "")) as store:
            gathered = work(
                file, rows, basis, store, workers, fingerprint(lifetree.__version__, _REVISION, basis.key)
            )
            chance = scenarios.chances(base)
            tail = scenarios.tail_weights(gathered.shortfalls, chance, base.risk_level)
            terms = policy_terms(rows, gathered.table["error"].notna().tolist(), base)
            table = _with_labels(gathered.table, rows, columns, terms, carried)
            if gathered.totals:
                table.insert(len(table.columns) - 1, "book_cvar_contribution", gathered.contributions(tail))
    finally:
        measures_of.cache_clear()
    remarks = gathered.remarks.lines()
    return BookResult(
        table,
        gathered.solves,
        gathered.shortfalls,
        chance,
        tail,
        basis,
        remarks,
        file,
        gathered.totals,
        columns,
        rows,
        products,
        terms["portfolio"],
    )


def _with_labels(
    figures: pd.DataFrame,
    rows: Sequence[Policy],
    group_by: Sequence[str],
    terms: dict[str, list[Any]],
    carried: dict[str, list[Any]],
) -> pd.DataFrame:
    """With the id, the groups, the count, the file's other columns and the terms first, and the error last."""
    import pandas as pd

    labels: dict[str, list[object]] = {"id": [row.id for row in rows]}
    labels |= {
        name: [row.group[place] for row in rows] for place, name in enumerate(group_by) if name not in figures
    }
    if any(row.contracts != 1 and not row.error for row in rows):
        labels["count"] = [None if row.error else row.contracts for row in rows]
    taken = {*labels, *terms, *figures, "book_cvar_contribution"}
    labels |= {f"{name} (given)" if name in taken else name: cells for name, cells in carried.items()}
    labels |= {name: column for name, column in terms.items() if name not in labels}
    return pd.concat([pd.DataFrame(labels), figures.drop(columns="error"), figures["error"]], axis=1)
