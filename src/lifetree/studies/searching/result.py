"""The answer of a search, and the curve behind it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile, zip_longest
from typing import TYPE_CHECKING, Any

from lifetree import checks
from lifetree.errors import SolveError
from lifetree.files.model_file import ModelFile
from lifetree.models.base import Model, Result
from lifetree.models.ullig.valuation_results import StressResult, Valuation
from lifetree.reports.formats import show, show_within
from lifetree.reports.page import Figure, Plot, Section, Summary, Table
from lifetree.reports.plotting import BLUE, GREEN, ORANGE, RED
from lifetree.studies import labels
from lifetree.studies.assumptions import (
    RISK_NEUTRAL,
    as_starting_point,
    assumptions,
    in_sample_note,
    study_inputs,
)
from lifetree.studies.labels import add_legend, unit_axes
from lifetree.studies.points import Outcome, Remarks, flattened
from lifetree.studies.searching.case import Case
from lifetree.studies.searching.limits import Limit, worst_miss
from lifetree.studies.searching.penalties import PENALTY
from lifetree.studies.searching.terms import Term
from lifetree.studies.variants import Changes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SAVINGS_ACCOUNT = 0.1  # the mean fund share below which an answer is one
_NOT_MONOTONE = (
    "The risk need not rise steadily along the grid, because each value gets its own best strategy. That strategy "
    "weighs surplus against the size of shortfalls, not their chance, and may take less risk where it owes more. So "
    "every value is solved, and the best may lie beyond some that fail."
)


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Result):
    """Each value of the grid, from the least to the most favourable, and whether it meets the limits."""

    _source: Model | ModelFile
    _term: Term
    _limits: Sequence[Limit]
    _points: Sequence[Changes]  # the value, and any penalties that were chosen for it
    _outcomes: Sequence[Outcome]
    _meets: Sequence[bool]
    _confirmations: Mapping[int, Outcome]  # by place on the grid
    _trial: Outcome | None  # of the best value, on paths that played no part in finding it
    _case: Case | None

    @property
    def over(self) -> str:
        """The dotted key that was searched."""
        return self._term.key

    @property
    def best(self) -> float | None:
        """The most favourable value that meets the limits."""
        return next(
            (v for v, met in zip(self._term.values[::-1], self._meets[::-1], strict=True) if met), None
        )

    @property
    def safe_up_to(self) -> float | None:
        """The most favourable value up to which every value of the grid meets the limits."""
        count = len(list(takewhile(bool, self._meets)))
        return self._term.values[count - 1] if count else None

    @property
    def closest(self) -> float | None:
        """Where nothing meets the limits, the value whose worst miss, relative to its limit, is least."""
        if self.best is not None:
            return None
        misses = {
            value: worst_miss(self._limits, outcome)
            for value, outcome in zip(self._term.values[::-1], self._outcomes[::-1], strict=True)
            if not outcome.error
        }
        return min(misses, key=misses.__getitem__)

    @property
    def range_too_short(self) -> bool:
        """Whether the most favourable value searched meets the limits, so that a better one may too."""
        return self._meets[-1]

    @property
    def chosen_penalties(self) -> dict[str, float] | None:
        """The keys to set for the strategy behind `best`, if the search chose the penalty."""
        point = {} if self.best is None else self._points[self._term.values.index(self.best)]
        return {key: value for key, value in point.items() if key != self.over} or None

    @property
    def out_of_sample(self) -> dict[str, Any] | None:
        """The figures of `best` on paths that played no part in finding it, if there are any."""
        return self._trial.figures.get("out_of_sample") if self._trial else None

    @property
    def holds_out_of_sample(self) -> bool | None:
        """Whether those figures meet the limits."""
        if not (self._trial and self.out_of_sample and self._risk_limits):
            return None
        return all(limit.holds_out_of_sample(self._trial) for limit in self._risk_limits)

    @property
    def result(self) -> Result | None:
        """The model with the `best` value, solved on first use. It has the strategy."""
        return self._case.result if self._case else None

    @property
    def valuation(self) -> Valuation | None:
        """The market values of that contract, worked out on first use. Only a limit on the fair charge adds that."""
        return self._case.valuation if self._case else None

    @property
    def stresses(self) -> StressResult | None:
        """Its losses under the search's `shocks`."""
        return self._case.stresses if self._case and self._case.shocks else None

    @property
    def failed(self) -> int:
        """How many solves failed. A value that the model refuses, such as too high a floor, is not one."""
        return sum(isinstance(outcome.error, SolveError) for outcome in self._outcomes)

    @property
    def table(self) -> pd.DataFrame:
        """The curve: a row per value, with `meets` and every figure."""
        import pandas as pd

        return pd.DataFrame([flattened(row) for row in self._rows()])

    def plot(self, figure: str | None = None, ax: Axes | None = None) -> Axes:
        """A limited figure along the grid, with its limit and the answer."""
        by_name = {limit.name: limit for limit in self._limits}
        limit = by_name[checks.one_of("figure", figure or self._limits[0].name, by_name)]
        table, name = self.table, limit.name
        x = labels.key_label(self.over), labels.key_unit(self.over)
        ax = unit_axes(ax, x, (labels.figure_label(name), labels.figure_unit(name)))
        values, met = table[self.over], table["meets"]
        table = table.reindex(columns=list({*table.columns, limit.key})).astype({limit.key: float})
        if limit.validated and not limit.is_value:
            ax.plot(values, table[name], color=ORANGE, label="In sample")
            ax.plot(values, table[f"out_of_sample.{name}"], ":", color=BLUE, label="Out of sample")
        ax.plot(values, table[limit.key], color=BLUE, label="Upper bound" if limit.validated else None)
        ax.plot(values[met], table[limit.key][met], "o", color=BLUE, ms=5, label="Meets all limits")
        ax.plot(values[~met], table[limit.key][~met], "o", color=BLUE, mfc="white", ms=5, label="Does not")
        ax.axhline(limit.most, color=RED, ls="--", lw=1, label="Limit")
        if self.best is not None:
            ax.axvline(self.best, color=GREEN, lw=1, label=f"Best: {self._text(self.best)}")
        if self.safe_up_to is not None and self.safe_up_to != self.best:
            ax.axvline(
                self.safe_up_to, color=GREEN, ls=":", label=f"Safe up to {self._text(self.safe_up_to)}"
            )
        add_legend(ax)
        return ax

    @property
    def _is_validated(self) -> bool:
        return self._limits[0].validated

    @property
    def _risk_limits(self) -> list[Limit]:
        return [limit for limit in self._limits if not limit.is_value]

    @property
    def _for_the_client(self) -> dict[str, float]:
        """Those figures of the answer, by their keys."""
        if self.best is None:
            return {}
        outcome = self._trial if self._trial and self.out_of_sample else self._outcome_at(self.best)
        return {key: outcome.figure(key) for key in labels.client_figures([outcome])}

    def _text(self, value: float | None) -> str:
        return labels.value_text(self.over, value)

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {**point, "meets": met, **outcome.row()}
            for point, met, outcome in zip(self._points, self._meets, self._outcomes, strict=True)
        ]

    def _figures(self) -> dict[str, Any]:
        confirmations = [
            {
                self.over: self._term.values[place],
                "seed": outcome.figures["out_of_sample"]["seed"],
                "meets": self._meets[place],
                "out_of_sample": outcome.figures["out_of_sample"],
            }
            for place, outcome in self._confirmations.items()
        ]
        return {
            "over": self.over,
            "prefer": self._term.prefer,
            "limits": {limit.name: limit.most for limit in self._limits},
            "validated": self._is_validated,
            **answers(self),
            "out_of_sample": self.out_of_sample,
            "stresses": self.stresses and self.stresses._figures(),
            "confirmations": confirmations,
            "failed": self.failed,
            "rows": self._rows(),
        }

    def _warnings(self) -> Sequence[str]:
        return [
            *Remarks(labelled_outcomes(self, {})).lines(),
            *(self._case.warnings if self._case and self.stresses else ()),
        ]

    def _answer(self) -> str:
        higher, name = self._term.prefer == "higher", labels.key_label(self.over).lower()
        wanted = limits_text(self)
        if self.best is None:
            low, high = self._text(min(self._term.values)), self._text(max(self._term.values))
            return (
                f"No {name} from {low} to {high} has {wanted}. The closest is {self._text(self.closest)}, "
                f"with {self._held(self._outcome_at(self.closest))}."
            )
        answer = f"The {'highest' if higher else 'lowest'} {name} with {wanted} is {self._text(self.best)}."
        outcome = self._outcome_at(self.best)
        if not (self.out_of_sample and self._risk_limits):
            answer += f" It has {self._named(self._limits, [outcome.figure(each.own_key) for each in self._limits])}."
        elif self._is_validated:
            answer += f" Out of sample it has {self._tried()}."
        else:
            answer += f" Out of sample it has {self._tried()}; "
            answer += f"the limit was held against its {self._held(outcome)} in sample."
        if chosen := self.chosen_penalties:
            answer += f" Its strategy has {labels.point_text(chosen)}."
        if client := list(self._for_the_client.values()):
            median = show_within(
                client[-2], (self.out_of_sample or {}).get("median_benefit_interval"), "amount"
            )
            answer += (
                f" The client's median benefit is then {median}, with {client[-1]:.0%} in funds on average."
            )
        if self.safe_up_to is None:
            answer += f" But the least favourable value, {self._text(self._term.values[0])}, fails."
        elif self.safe_up_to != self.best:
            answer += f" Some values between {self._text(self.safe_up_to)} and that fail."
        if self.range_too_short:
            answer += f" That is the end of the range searched, so a {'higher' if higher else 'lower'} one may do too."
        return answer

    def _basis(self) -> str:
        if not self._is_validated:
            is_fitted = any(limit.name not in ("floor_cost", "cohort_loss") for limit in self._risk_limits)
            has_values = self._risk_limits != self._limits
            return f"{in_sample_note(self._outcomes) * is_fitted} {RISK_NEUTRAL * has_values}".strip()
        paths = next(each.figures["out_of_sample"]["paths"] for each in self._outcomes if not each.error)
        sentences = [
            f"The limits are held against an upper confidence bound, from {paths:,} out-of-sample paths."
        ]
        if self._risk_limits != self._limits:
            sentences = [f"The limits are held against an upper confidence bound. {RISK_NEUTRAL}"]
        for place, outcome in self._confirmations.items():
            verdict = "is confirmed" if self._meets[place] else "was dropped"
            sentences.append(
                f"On other paths, {self._text(self._term.values[place])} {verdict}, with a bound of {self._held(outcome)}."
            )
        return " ".join(sentences)

    def _outcome_at(self, value: Any) -> Outcome:
        return self._outcomes[self._term.values.index(value)]

    def _held(self, outcome: Outcome) -> str:
        return " and ".join(
            show(outcome.figure(limit.key), labels.figure_unit(limit.name)) for limit in self._limits
        )

    def _tried(self) -> str:
        fresh = self.out_of_sample or {}
        limits = self._risk_limits
        return self._named(
            limits, [fresh[each.name] for each in limits], [fresh[f"{each.name}_interval"] for each in limits]
        )

    def _named(self, limits: Sequence[Limit], values: Sequence[Any], intervals: Sequence[Any] = ()) -> str:
        return " and ".join(
            f"a {limit.label} of {show_within(value, interval, labels.figure_unit(limit.name))}"
            for limit, value, interval in zip_longest(limits, values, intervals)
        )

    def _answer_warnings(self) -> Iterator[str]:
        if self._trial and self._trial.error:
            yield f"The answer could not be tried out of sample: {self._trial.error}"
        if self.holds_out_of_sample is False:
            yield (
                f"The limit fails out of sample: the answer has {self._tried()} there, against "
                f"{limits_text(self)}. A validated search (--validated) finds one that holds."
            )
        if (client := list(self._for_the_client.values())) and client[-1] < _SAVINGS_ACCOUNT:
            yield (
                f"The answer is in effect a savings account: on average only {client[-1]:.1%} of the portfolio is in "
                "funds, so the client gets little more than interest. Compare the median benefit along the curve."
            )

    def _summary(self) -> Summary:
        unit = labels.key_unit(self.over)
        figures = [
            Figure("best", "Best", self.best, unit, "the most favourable value that meets the limits"),
            Figure(
                "safe_up_to", "Safe up to", self.safe_up_to, unit, "every value as far as this meets them"
            ),
        ]
        fresh = self.out_of_sample or {}
        for name in (limit.name for limit in self._risk_limits if fresh):
            key, kind = f"out_of_sample.{name}", labels.figure_unit(name)
            figures.append(
                Figure(
                    key, labels.figure_label(key), fresh[name], kind, "of the best", fresh[f"{name}_interval"]
                )
            )
        shown = [key for limit in self._limits for key in (limit.key, limit.own_key)]
        shown += (labels.client_figures if self._is_validated else labels.main_figures)(self._outcomes)
        for key, value in self._for_the_client.items():
            name, note = key.removeprefix("out_of_sample."), "of the best" + ", out of sample" * bool(fresh)
            label, kind = labels.figure_label(name), labels.figure_unit(name)
            figures.append(Figure(key, label, value, kind, note, fresh.get(f"{name}_interval")))
        keys = [key for key in self._points[0] if key in (self.over, PENALTY)]
        table = labels.labelled_table("The curve", self.table, keys, [*shown, "meets"])
        title = f"Search for the best {labels.key_label(self.over).lower()}"
        blocks: list[str | Table] = [*filter(None, [self._basis()]), table]
        summary = Summary(title, self._answer(), figures, blocks, self.warnings)
        return self._with_case(summary) if self.stresses else summary

    def _page_summary(self) -> Summary:
        return self._summary() if self.stresses else self._with_case(self._summary())

    def _with_case(self, summary: Summary) -> Summary:
        if (case := self._case) is None or not (case.text or case.warnings):
            return summary
        best, safe, *others = summary.figures
        added = {each.label: each for each in case.figures}
        leading = [
            best,
            *others[:1],
            *(each for each in others[1:] if "median" in each.key),
            *filter(None, [added.pop("Value to the insurer", None)]),
        ]
        rest = [each for each in (safe, *others) if each not in leading]
        figures = [*leading, *rest, *added.values()]
        return replace(
            summary,
            answer=f"{summary.answer} {case.text}".strip(),
            figures=figures,
            warnings=list(dict.fromkeys([*summary.warnings, *case.warnings])),
        )

    def _terms(self) -> str:
        return (
            getattr(self._case.model, "_in_words", "") if self._case else as_starting_point(super()._terms())
        )

    def _sections(self) -> Sequence[Section]:
        against = labels.keys_text([self.over])
        plots = [
            Plot(
                f"{labels.figure_label(limit.name)} against {against}, with the limit",
                partial(self.plot, limit.name),
            )
            for limit in self._limits
        ]
        is_optimised = any(
            each.figures.get("objective") is not None and each.figure("solver.method") != "rule"
            for each in self._outcomes
        )
        why = [_NOT_MONOTONE] if is_optimised and self._risk_limits else []
        costs = [
            Plot(f"{labels.figure_label(key)} against {against}", partial(self._plot_for_the_client, key))
            for key in labels.client_figures(self._outcomes)
        ]
        sections = [Section("Reading the curve", [*why, *plots]), Section("What it costs the client", costs)]
        return [
            *sections[: 1 + bool(costs)],
            *(self._case.sections() if self._case else [assumptions(self._source, against)]),
        ]

    def _plot_for_the_client(self, key: str, ax: Axes | None = None) -> Axes:
        x = labels.key_label(self.over), labels.key_unit(self.over)
        ax = unit_axes(
            ax, x, (labels.figure_label(key).removesuffix(", out of sample"), labels.figure_unit(key))
        )
        ax.plot(self.table[self.over], self.table[key].astype(float), "o-", color=BLUE, ms=4)
        if self.best is not None:
            ax.axvline(self.best, color=GREEN, lw=1, label=f"Best: {self._text(self.best)}")
        add_legend(ax)
        return ax

    def _inputs(self) -> Any:
        return study_inputs(self._source), self._points, self._limits, self._case and self._case.shocks


def answers(search: SearchResult) -> dict[str, Any]:
    names = "best", "safe_up_to", "closest", "range_too_short", "holds_out_of_sample", "chosen_penalties"
    return {name: getattr(search, name) for name in names}


def limits_text(search: SearchResult) -> str:
    return " and ".join(limit.describe() for limit in search._limits)


def labelled_outcomes(search: SearchResult, others: Changes) -> Iterator[tuple[str, Outcome]]:
    """Each solve with its place, of which `others` are the keys that this search held fixed."""
    if warnings := list(search._answer_warnings()):
        yield labels.point_text({**others, search.over: search.best}), Outcome({"warnings": warnings})
    for value, outcome in zip(search._term.values, search._outcomes, strict=True):
        yield labels.point_text({**others, search.over: value}), outcome
