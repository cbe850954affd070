"""Solving every policy of a book."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import lifetree
from lifetree import checks
from lifetree.errors import InputError, LifetreeError
from lifetree.files.model_file import ModelFile
from lifetree.models.ullig.model import UlligModel
from lifetree.output import PathLike, check_writable, write_csv
from lifetree.studies.books import scenarios
from lifetree.studies.books.policies import (
    Policies,
    error_scaled_back,
    fingerprint,
    resized,
    scaled_back,
    ullig_model,
)
from lifetree.studies.books.result import BookResult
from lifetree.studies.books.store import Store, open_store
from lifetree.studies.points import Outcome, Remarks, log
from lifetree.studies.variants import opened_file
from lifetree.studies.workers import Workers, completed, started

Entry = tuple[str, float] | LifetreeError
"""A row's fingerprint at the common size with its scale, or what is wrong with the row."""
_ROWS = 500
_REVISION = 2  # raise it with each change of a solve's figures, so that stored ones are solved anew


def solve_book(
    model: ModelFile | PathLike,
    policies: PathLike,
    output: PathLike | None = None,
    *,
    paths: int = 2_000,
    workers: Workers = None,
) -> BookResult:
    """Solve the model file once for each row of `policies`, by default on all cores.

    With `output`, the table is written there, and `<output>.progress` lets the same call resume. `paths` is the
    number of common market paths on which the shortfalls are added.
    """
    if output and check_writable(output).resolve() == Path(policies).resolve():
        raise InputError("is the policy file; write the results elsewhere.", file=output)
    file = opened_file(model)
    base, book = ullig_model(file), Policies(policies)
    common = replace(base.validation, paths=checks.whole_number("paths", paths, at_least=2))
    market = fingerprint(base.market, base.validation)
    base = replace(base, validation=common)
    entries: list[Entry] = []
    failures: dict[str, LifetreeError] = {}
    sent: set[str] = set()

    def unsolved() -> Iterator[tuple[str, UlligModel]]:
        for place in range(len(book.ids)):
            try:
                small, scale = resized(book.model(file, place))
                if fingerprint(small.market, small.validation) != market:
                    raise InputError(
                        "or its fresh paths are changed by this row, but the policies of a book share them.",
                        "market",
                    )
            except LifetreeError as error:
                entries.append(error.with_traceback(None))
                continue
            small = replace(small, validation=common)
            key = fingerprint(lifetree.__version__, _REVISION, small)
            entries.append((key, scale))
            log.info("Reached policy %d of %d", place + 1, len(book.ids))
            if key not in sent and key not in store:
                sent.add(key)
                yield key, small

    with open_store(f"{output}.progress" if output else "") as store:
        with started(workers) as executor:
            for done, (key, outcome) in enumerate(completed(executor, scenarios.solve_policy, unsolved()), 1):
                if outcome.error:
                    failures[key] = outcome.error
                else:
                    losses = outcome.figures.pop("losses")
                    store.save(key, outcome.figures, losses)
                log.info("Solved %d; reached policy %d of %d", done, len(entries), len(book.ids))

        result = _gathered(file, base, book.ids, entries, failures, store, len(sent))
    if output:
        write_csv(result.table, output)
    return result


def _gathered(
    file: ModelFile,
    base: UlligModel,
    ids: Sequence[str],
    entries: Sequence[Entry],
    failures: dict[str, LifetreeError],
    store: Store,
    solves: int,
) -> BookResult:
    """Two passes over the store, so that no more than one policy's scenarios are in memory."""
    import pandas as pd

    chance, remarks = scenarios.chances(base), Remarks()
    total = np.zeros(len(chance))
    for entry in entries:
        if not isinstance(entry, LifetreeError) and entry[0] not in failures:
            total += entry[1] * store.load(entry[0])[1]
    tail = scenarios.tail_weights(total, chance, base.risk_level)

    def row(name: str, entry: Entry) -> dict[str, Any]:
        if isinstance(entry, LifetreeError) or entry[0] in failures:
            error = (
                entry if isinstance(entry, LifetreeError) else error_scaled_back(failures[entry[0]], entry[1])
            )
            remarks.add(f"policy {name}", Outcome(error=error))
            return {"id": name, "error": str(error)}
        (figures, losses), scale = store.load(entry[0]), entry[1]
        remarks.add(f"policy {name}", Outcome(figures))
        part = scale * float(tail @ losses)
        return {"id": name, **scaled_back(figures, scale), "book_cvar_contribution": part, "error": None}

    rows = map(row, ids, entries)
    table = pd.concat(
        [pd.DataFrame(islice(rows, _ROWS)) for _ in range(0, len(ids), _ROWS)], ignore_index=True
    )
    for last in ("book_cvar_contribution", "error"):
        if last in table:
            table[last] = table.pop(last)
    return BookResult(table, solves, total, chance, tail, base, remarks.lines(), file)
