"""Solving every policy of a book."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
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
from lifetree.studies.books.policies import Policies, fingerprint, resized, scaled_back, ullig_model
from lifetree.studies.books.result import BookResult
from lifetree.studies.books.store import open_store
from lifetree.studies.points import Outcome, Remarks, log
from lifetree.studies.variants import opened_file
from lifetree.studies.workers import Workers, completed, started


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
    import pandas as pd

    if output and check_writable(output).resolve() == Path(policies).resolve():
        raise InputError("is the policy file; write the results elsewhere.", file=output)
    file = opened_file(model)
    base, book = ullig_model(file), Policies(policies)
    common = replace(base.validation, paths=checks.whole_number("paths", paths, at_least=2))
    market = fingerprint(base.market, base.validation)
    base = replace(base, validation=common)
    entries: list[tuple[str, float] | Outcome] = []
    failures: dict[str, Outcome] = {}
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
                entries.append(Outcome(error=error.with_traceback(None)))
                continue
            small = replace(small, validation=common)
            key = fingerprint(lifetree.__version__, small)
            entries.append((key, scale))
            log.info("Reached policy %d of %d", place + 1, len(book.ids))
            if key not in sent and key not in store:
                sent.add(key)
                yield key, small

    with open_store(f"{output}.progress" if output else "") as store:
        with started(workers) as executor:
            for done, (key, outcome) in enumerate(completed(executor, scenarios.solve_policy, unsolved()), 1):
                if outcome.error:
                    failures[key] = outcome
                else:
                    losses = outcome.figures.pop("losses")
                    store.save(key, outcome.figures, losses)
                log.info("Solved %d; reached policy %d of %d", done, len(entries), len(book.ids))

        chance, remarks = scenarios.chances(base), Remarks()
        total, rows, solved = np.zeros(len(chance)), [], []
        for name, entry in zip(book.ids, entries, strict=True):
            row: dict[str, Any] = {"id": name}
            if isinstance(entry, Outcome) or entry[0] in failures:
                outcome = entry if isinstance(entry, Outcome) else failures[entry[0]]
            else:
                (figures, losses), scale = store.load(entry[0]), entry[1]
                total += scale * losses
                outcome = Outcome(figures)
                row |= scaled_back(figures, scale)
                solved.append((row, *entry))
            remarks.add(f"policy {name}", outcome)
            row["error"] = str(outcome.error) if outcome.error else None
            rows.append(row)
        tail = scenarios.tail_weights(total, chance, base.risk_level)
        for row, key, scale in solved:
            row["book_cvar_contribution"] = scale * float(tail @ store.load(key)[1])

    table = pd.DataFrame(rows)
    table["error"] = table.pop("error")
    if output:
        write_csv(table, output)
    return BookResult(table, len(sent), total, chance, tail, base, remarks.lines())
