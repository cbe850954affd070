"""`lifetree price`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from lifetree.cli.console import (
    AsJson,
    ModelPath,
    ReportPath,
    Settings,
    emit,
    open_model,
    working,
)
from lifetree.errors import located


def price(
    model: ModelPath,
    fee: Annotated[str, typer.Option(help="The fee that is to break even: annual or initial.")] = "annual",
    report: ReportPath = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Find the least deposit, break-even fee and profit."""
    from lifetree.models.claims.model import ClaimModel
    from lifetree.models.ullig.model import price as price_contract
    from lifetree.studies.variants import variant

    with working(report), located(file=model):
        priced: Any = variant(open_model(model, settings), {})
        found = priced.solve() if isinstance(priced, ClaimModel) else price_contract(priced, fee)
    emit(found, as_json, report)
