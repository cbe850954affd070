"""The backward route.

Values are kept as certainty equivalents, which are linear in wealth without a floor or a limit on falls. Tangent planes
give the bound, and a grid of under a million points is refined, at most twice, until the gap is small enough.
"""

from __future__ import annotations

import numpy as np

from lifetree.models.tontine.accounts.simulated import SimulatedCourse
from lifetree.models.tontine.compiled.spending import spend
from lifetree.models.tontine.routes.backward.check import check
from lifetree.models.tontine.routes.backward.passes import Pass
from lifetree.models.tontine.routes.backward.problem import Problem, lowest_next_rates
from lifetree.models.tontine.routes.solution import Solution
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.reserve import LADDER_ADVICE, Ladder
from lifetree.models.tontine.strategies.values import ValueStrategy
from lifetree.programs.tontine.payouts import FloorTooHighError

_TOLERANCE, _FINENESS = 2e-3, (1, 2, 4)
_MOST_STATES_TO_REFINE = 1_000_000


def solve(setting: Setting, *, final: bool = True) -> Solution:
    """A solve that is not `final` only ranks terms, so it is neither refined nor checked."""
    problem, premium = Problem(setting), setting.pool.premium
    floor_price = problem.floor_price
    if (dearest := max(floor_price, _ladder_price(problem))) > 1:
        raise FloorTooHighError(setting.floor_amount / dearest, _what_the_reserve_assumes(problem))
    grids = [counts.grid for counts in problem.counts]
    for fineness in _FINENESS:
        work = Pass(problem, fineness)
        dates = work.dates()
        first = spend(
            dates[0], problem.lattice.start, len(grids[0]) - 1, 0.0, 1 - floor_price, np.empty((3, 2))
        )
        states = sum(date.saved.points[..., 0].size for date in dates)
        if not final or first.slack <= _TOLERANCE * first.value or states > _MOST_STATES_TO_REFINE:
            break
    remarks = [*_remarks(problem), *(check(work, dates) if final else [])]
    strategy = ValueStrategy(
        problem.menu.tariff, problem.menu, dates, problem.lattice.rates, grids, problem.worst
    )
    return Solution(
        "backward",
        "lattice",
        strategy,
        SimulatedCourse(strategy),
        premium * first.value,
        premium * (first.value + max(first.slack, 0)),
        _TOLERANCE,
        states,
        tuple(filter(None, remarks)),
    )


def _ladder_price(problem: Problem) -> float:
    """As a share of the premium. Paths pay the price by the rate's law, which may lie a little above the lattice's."""
    setting, least = problem.setting, problem.menu.least[:1]
    if not setting.has_ladder:
        return 0.0
    ladder = Ladder(problem.menu).value(0, np.array([setting.first_rate]), np.ones(1), least)
    return float((problem.menu.tariff.usual_price[0] * least + ladder)[0] / setting.pool.premium)


def _remarks(problem: Problem) -> list[str | None]:
    setting, remarks = problem.setting, [problem.lattice.fit_warning()]
    if problem.worst >= problem.moves[0].bond_growth[problem.lattice.start]:
        remarks.append(
            "The fund never earns less than the bond, which is an arbitrage. Give it a lower return."
        )
    if setting.floor_amount or setting.keep:
        remarks.append(_what_the_reserve_assumes(problem))
    if setting.keep and setting.pool.product == "mix":
        remarks.append(
            "With a limit on falls, each date keeps the split between annuity and tontine that is best without "
            "limits. The gap holds for that split; a free one may be slightly better."
        )
    return remarks


def _what_the_reserve_assumes(problem: Problem) -> str:
    """What makes it larger than the limits' price at today's rate and with the expected deaths."""
    setting, rates, remarks = problem.setting, problem.lattice.rates, []
    if problem.lattice.rate_count > 1 and not setting.has_ladder:
        path = [problem.lattice.start]
        for moves in problem.moves[:-1]:
            path.append(int(lowest_next_rates(moves)[path[-1]]))
        lowest = rates[range(len(path)), path].min()
        remarks.append(
            f"With a random rate, the reserve is for the lattice's lowest path, which falls to {lowest:.1%}. "
            + LADDER_ADVICE * (not setting.bonds.has_sure_rate)
        )
    if (
        setting.pool.payout_follows == "pool"
        and setting.pool.size > 1
        and (setting.keep or not setting.floor_is_shared)
    ):
        remarks.append(
            f"Without a provider, the reserve must last even if nobody dies before age "
            f"{setting.life.age + setting.times[-1]:g}. Where payouts follow the market, a provider bears that risk."
        )
        if setting.floor_amount and not setting.floor_is_shared:
            remarks.append('A floor with deaths = "expected" leaves it to the survivors, and costs far less.')
    return " ".join(remarks)
