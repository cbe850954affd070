"""`lifetree search`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from lifetree.cli import studies
from lifetree.cli.console import AsJson, ModelPath, ReportPath, Settings, open_model, working

_OVER = (
    "guarantee, death_benefit, participation, fee, initial_fee, charge, fund_share, deposit, premium, floor or a "
    "dotted key. By default the guarantee, or a tontine's floor."
)


def search(
    model: ModelPath,
    max_shortfall_probability: Annotated[float | None, typer.Option(metavar="P", help="0.05 is 5%.")] = None,
    max_expected_shortfall: Annotated[
        float | None, typer.Option(metavar="MONEY", help="Over all outcomes.")
    ] = None,
    max_cvar: Annotated[
        float | None, typer.Option(metavar="MONEY", help="At the model's risk level.")
    ] = None,
    max_floor_cost: Annotated[
        float | None, typer.Option(metavar="SHARE", help="A tontine's relative loss of certainty equivalent.")
    ] = None,
    max_cohort_loss: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The most of its stake that a mixed pool's cohort may lose."),
    ] = None,
    max_guarantee_cost: Annotated[
        float | None, typer.Option(metavar="MONEY", help="The guarantee's market value.")
    ] = None,
    max_fair_charge: Annotated[
        float | None, typer.Option(metavar="RATE", help="The management charge that breaks even; 0.01 is 1%.")
    ] = None,
    over: Annotated[str | None, typer.Option(metavar="KEY", help=_OVER)] = None,
    prefer: Annotated[
        str | None, typer.Option(metavar="higher|lower", help="By default, what favours the client.")
    ] = None,
    start: Annotated[float | None, typer.Option("--from", help="The lowest value of the grid.")] = None,
    stop: Annotated[float | None, typer.Option("--to", help="The highest value of the grid.")] = None,
    step: Annotated[float | None, typer.Option(help="The spacing of the grid.")] = None,
    frontier: Annotated[
        str | None,
        typer.Option(
            metavar="[KEY=]VALUES", help="Search at each of these death benefits, or values of KEY."
        ),
    ] = None,
    shocks: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Also stress the answer.")] = None,
    output: studies.TablePath = None,
    report: ReportPath = None,
    settings: Settings = None,
    validated: studies.Validated = False,
    choose_penalty: Annotated[
        bool, typer.Option("--choose-penalty", help="Also try other penalties where a value fails.")
    ] = False,
    paths: studies.Paths = None,
    seed: studies.Seed = None,
    processes: studies.Processes = None,
    scheduler: studies.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Find the best guarantee, or other term, that risk limits allow."""
    from lifetree.studies.searching.frontier import frontier as find_frontier
    from lifetree.studies.searching.search import search as find_best

    find: Any = find_best
    if frontier is not None:
        key, _, values = frontier.rpartition("=")
        against = key.strip() or "death_benefit"
        find = partial(find_frontier, values=studies.parse_values(values, "--frontier"), against=against)
    with working(output, report, logger=studies.PROGRESS):
        result = find(
            open_model(model, settings),
            max_shortfall_probability=max_shortfall_probability,
            max_expected_shortfall=max_expected_shortfall,
            max_cvar=max_cvar,
            max_floor_cost=max_floor_cost,
            max_cohort_loss=max_cohort_loss,
            max_guarantee_cost=max_guarantee_cost,
            max_fair_charge=max_fair_charge,
            over=over,
            prefer=prefer,
            start=start,
            stop=stop,
            step=step,
            validated=validated,
            choose_penalty=choose_penalty,
            paths=paths,
            seed=seed,
            shocks=shocks,
            workers=studies.chosen_workers(processes, scheduler),
        )
    studies.finish(result, as_json, report, output)
