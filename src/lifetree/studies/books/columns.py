"""The columns of a policy file, and the keys of the model that a row's cells set."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from lifetree.errors import InputError, note, refuse_all, warn
from lifetree.files.products import PRODUCT
from lifetree.files.sections.ullig import SECTIONS
from lifetree.intake.cells import Row
from lifetree.intake.dates import is_day_first, parse_period
from lifetree.intake.headings import Vocabulary
from lifetree.intake.numbers import is_unworked
from lifetree.intake.records import Records
from lifetree.intake.values import parse_value
from lifetree.intake.words import SEX_HEADING
from lifetree.studies.books.policy_dates import PolicyDates

_MONTHS = r"(in )?(months?|mths?)"
_DATES = {
    "birth_date": r"date of birth|dob|birth ?da(te|y)|geburtsdatum",
    "issue_date": r"(policy )?(issue|entry|start|inception|commencement|effective) date|date of (issue|entry|commencement)"
    r"|versicherungsbeginn",
    "maturity_date": r"(policy )?(maturity|expiry|end) date|date of maturity",
    "paid_up_date": r"(made )?paid up (on|since|from)|date (made )?paid up|premium (end|cessation|expiry) date"
    r"|beitragsfrei (ab|seit)",
    "valuation_date": r"(extract|reporting|as of) date|stichtag",
}
WORDS = Vocabulary(
    {
        "id": r"(policy|pol|contract|(model )?poin[td]|mp) ?(no|nr|num|number|id|ref|reference)?"
        r"|(vertrags|policen)(nummer|nr)",
        "age": r"age at (entry|issue|inception)|(entry|issue) age|eintrittsalter",
        "sex": SEX_HEADING,
        "term": r"(policy|contract) term|laufzeit",
        "term_months": rf"(policy )?term {_MONTHS}",
        "deposit": r"(single|initial) premium|initial deposit|lump sum|einmal(beitrag|pramie)",
        "premium": r"(annual|yearly|annuali[sz]ed) premium|premium p a|jahres(beitrag|pramie)",
        "monthly_premium": r"premium (per )?(month|mth)|monats(beitrag|pramie)",
        "premium_pp": "",
        "premium_term": r"(premium )?(paying|payment) (term|period)|ppt|beitragszahlungsdauer",
        "premium_term_months": rf"premium (paying |payment )?term {_MONTHS}",
        "premium_growth": r"premium (increase|indexation|escalation)( rate)?",
        "sum_assured": r"sum insured|face( amount| value)?|death benefit|versicherungssumme",
        "duration": r"duration (in ?force|if)|years in force",
        "duration_months": rf"duration {_MONTHS}|months in force",
        "portfolio": r"(account|fund|portfolio|unit) value|av pp init|fondsguthaben",
        "locked_in": "",
        "account": "",
        "count": r"policy count|(number|no) of (policies|contracts)|pols if init|anzahl",
        **_DATES,
    },
    label="id",
    texts=("id", "sex", *_DATES),
    amounts=(
        "deposit",
        "premium",
        "monthly_premium",
        "premium_pp",
        "sum_assured",
        "portfolio",
        "locked_in",
        "account",
    ),
    option=lambda heading, key: f'--map "{heading}={key}"',
    sections=SECTIONS,
    added=("portfolio",),
)
# A column of products is read only where the model has some.
WORDS_WITH_PRODUCTS = replace(
    WORDS,
    aliases={**WORDS.aliases, PRODUCT: r"(product|plan|tariff?|produkt) ?(code|id)?"},
    texts=(*WORDS.texts, PRODUCT),
)
MODEL_KEYS = {"age": "insured.age", "sex": "insured.sex", "sum_assured": "contract.death_benefit.amount"}
MODEL_KEYS |= {
    name: f"contract.{name}" for name in ("term", "deposit", "premium", "premium_term", "premium_growth")
}
MODEL_KEYS |= {name: f"in_force.{name}" for name in ("duration", "portfolio", "locked_in", "account")}
_FROM_DATES = {
    "birth_date": "insured.age",
    "maturity_date": "contract.term",
    "paid_up_date": "contract.premium_term",
}
_ROUNDING = 1.1 / 12  # years by which a column may miss its dates in silence


class ModelTerms(NamedTuple):
    """What of the model file bears on how rows are read. `amounts` has its money by dotted key."""

    premium: float = 0  # the largest
    premiums_per_year: int = 1
    premium_growth: float = 0
    sum_assured_key: str = MODEL_KEYS["sum_assured"]
    has_start_year: bool = False
    amounts: Mapping[str, float] = {}
    changes: Mapping[str, Any] = {}  # those of a product


def has_day_first(records: Records) -> bool:
    return is_day_first(
        [records.cell(row, key) for key in _DATES if key in records.places for row in records.rows]
    )


class Cells:
    """Reads rows. `today` is the date of the valuation, and `model` has the terms of the rows' product."""

    def __init__(
        self,
        records: Records,
        source: str,
        model: ModelTerms,
        *,
        today: dt.date | None,
        day_first: bool,
    ) -> None:
        self._records, self._source, self._model, self._today = records, source, model, today
        self._keys = [key for key in records.places if key not in ("id", PRODUCT)]
        self._day_first = day_first
        self._disagreements: dict[str, list[str]] = defaultdict(list)
        # The year that issue and duration add up to, and the line.
        self._implied_dates: list[tuple[float, int]] = []
        self._doubtful_premiums: dict[str, list[int]] = defaultdict(list)
        self._check_columns(source)

    def changes(self, row: Row) -> dict[str, Any]:
        """With the row's `count`. An error names all faults of its cells."""
        row_changes, faults = {}, []
        for key in self._keys:
            try:
                if self._records.cell(row, key):
                    row_changes[key] = self._value(row, key)
            except InputError as error:
                faults.append(InputError(error.message, MODEL_KEYS.get(key, key)))
        if any(row.cells[len(self._records.keys) :]):
            faults.append(InputError("has more cells than there are headings."))
        if faults:
            raise InputError(" ".join(map(str, faults)))
        dates = {key: row_changes.pop(key) for key in _DATES if key in row_changes}
        changes = {
            target: value for key, each in row_changes.items() for target, value in self._targets(key, each)
        }
        changes = self._with_dates(row, dates, changes)
        if not changes.get("in_force.duration") and changes.get("in_force.portfolio") == 0:
            del changes["in_force.portfolio"]  # extracts give new contracts no value yet
        self._note_premium(row, changes)
        return changes

    def valuation_date(self, row: Row) -> dt.date | None:
        text = self._records.cell(row, "valuation_date")
        return period.end if text and (period := parse_period(text, self._day_first)) else self._today

    def warn_of_rows(self) -> None:
        """Once all rows are read."""
        for doubt, lines in self._doubtful_premiums.items():
            warn(f"{self._source}: {len(lines):,} row(s), first in line {lines[0]}, {doubt}")
        for key, rows in self._disagreements.items():
            remedy = "the dates count" if key == "duration" else f"the {key} counts"
            warn(
                f"{self._source}: the {key} and the dates disagree in {len(rows):,} row(s), first in {rows[0]}. There "
                f"{remedy}; correct the one that is wrong, or leave it unread with {WORDS.option('HEADING', '')}."
            )
        if (
            self._implied_dates
            and (last := max(self._implied_dates))[0] > (first := min(self._implied_dates))[0] + 1.1
        ):
            warn(
                f"{self._source}: the durations and the dates of issue disagree, as they lead to {int(first[0])} in line "
                f"{first[1]} and to {int(last[0])} in line {last[1]}. The durations count; with --valuation-date, the "
                "dates do."
            )
        for key in filter(WORDS.is_amount, self._keys):
            inherited = [
                each for target, _ in self._targets(key, 1) if (each := self._model.amounts.get(target))
            ]
            if inherited and (
                blank := [row for row in self._records.rows if not self._records.cell(row, key)]
            ):
                warn(
                    f"{self._source}: {len(blank):,} row(s) leave the {key} blank, first in line {blank[0].line}, and "
                    f"inherit the model file's amount of {inherited[0]:,.2f}. Write 0 where there is none."
                )

    def _note_premium(self, row: Row, changes: dict[str, Any]) -> None:
        """Extracts often give today's premium, but a guarantee rests on all those since entry."""
        premium, duration = changes.get("contract.premium"), changes.get("in_force.duration")
        end = changes.get("contract.premium_term")
        if premium == 0 and isinstance(end, int | float) and end > 1:
            self._doubtful_premiums[
                "have a premium term but a premium of 0, so no past premium counts in their benefits. For a paid-up "
                "policy, give the premium that it used to pay."
            ].append(row.line)
        is_old = isinstance(duration, int | float) and duration >= 1
        if premium and is_old and changes.get("contract.premium_growth", self._model.premium_growth):
            self._doubtful_premiums[
                "have a growing premium, which is taken as that at entry. If the file has today's, divide it by the "
                "growth so far."
            ].append(row.line)

    def _value(self, row: Row, key: str) -> Any:
        text = self._records.cell(row, key)
        if key in _DATES:
            period = parse_period(text, self._day_first)
            if period is None or (period.months > 1 and key != "valuation_date"):
                raise InputError(f"'{text}' is not a date. Write it as 2020-12-31.")
            return text
        if MODEL_KEYS.get(key, key) == "insured.sex":
            return self._records.sex(row, key)
        if re.match(r"[\[{]", text):
            return parse_value(text)
        if key in WORDS.aliases or is_unworked(text) or row.number(self._records.places[key]) is not None:
            return self._records.number(row, key)
        return {"true": True, "false": False}.get(text.lower(), text)

    def _targets(self, key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if key in ("term_months", "duration_months", "premium_term_months"):
            yield MODEL_KEYS[key.removesuffix("_months")], value / 12
        elif key in ("monthly_premium", "premium_pp"):
            if key == "monthly_premium" or self._model.premium:
                yield from {"contract.premium": 12 * value, "contract.premiums_per_year": 12}.items()
            if not {"deposit", "contract.deposit"} & set(self._keys):
                yield "contract.deposit", value
        else:
            yield self._model.sum_assured_key if key == "sum_assured" else MODEL_KEYS.get(key, key), value

    def _with_dates(self, row: Row, texts: dict[str, str], stated: dict[str, Any]) -> dict[str, Any]:
        """The `stated` changes with what the row's dates say. Dates know the duration best."""
        if "issue_date" not in texts:
            for key, target in _FROM_DATES.items():
                if key in texts and target not in stated:
                    raise InputError(f"is empty, so the {key} gives no {target}.", "issue_date")
            return stated
        dates = PolicyDates.read(texts, self._day_first, self._today)
        duration = dates.duration(self._premiums_per_year(stated))
        dated = {
            "age": dates.age,
            "term": dates.term,
            "duration": duration,
            "premium_term": dates.premium_term,
        }
        for key, value in dated.items():
            self._compare(row, key, stated.get(MODEL_KEYS[key]), value)
        changes = {MODEL_KEYS[key]: value for key, value in dated.items() if value is not None}
        if self._model.has_start_year:
            changes["mortality.start_year"] = dates.issue.year
        if duration is not None:
            return changes | stated | {"in_force.duration": duration}
        if "in_force.duration" in stated and stated.get("in_force.portfolio"):
            issue = dates.issue.year + (dates.issue.month - 1) / 12
            if isinstance(years := stated["in_force.duration"], int | float):
                self._implied_dates.append((issue + years, row.line))
        return changes | stated

    def _premiums_per_year(self, stated: dict[str, Any]) -> int:
        """0 for a single premium. A number that the contract refuses counts as monthly here."""
        parts = stated.get("contract.premiums_per_year", self._model.premiums_per_year)
        return (parts if parts in (1, 2, 3, 4, 6) else 12) * bool(
            stated.get("contract.premium", self._model.premium)
        )

    def _compare(self, row: Row, key: str, stated: Any, dated: float | None) -> None:
        if dated is None or not isinstance(stated, int | float):
            return
        if key == "age" and abs(stated - dated) > 1:
            raise InputError(
                f"is {stated}, but by its dates the age at entry is {dated}. Give that.", "insured.age"
            )
        if key != "age" and abs(stated - dated) > _ROUNDING:
            self._disagreements[key].append(f"line {row.line}: {stated:.4g} years against {dated:.4g}")

    def _check_columns(self, source: str) -> None:
        keys, faults = set(self._keys), []
        targets = [
            (target, key) for key in self._keys if key not in _DATES for target, _ in self._targets(key, 1)
        ]
        first = dict(reversed(targets))
        for target, key in targets:
            if first[target] != key and target != "contract.premiums_per_year":
                faults.append(InputError(f"has {target} twice, as {first[target]} and {key}. Keep one."))
        if "issue_date" not in keys:
            faults += [
                InputError(
                    f"has a {key} but no issue_date, which {target} needs too. Add it, or give {target}."
                )
                for key, target in _FROM_DATES.items()
                if key in keys and target not in first
            ]
            if self._today:
                faults.append(
                    InputError("has no issue_date, so the valuation date has no effect; leave it out.")
                )
        elif not (self._today or "valuation_date" in keys or "in_force.duration" in first):
            if "in_force.portfolio" in first:
                faults.append(
                    InputError(
                        "has policies in force, but no duration. Set `valuation_date` (--valuation-date)."
                    )
                )
            else:
                warn(
                    f"{source}: the policies are valued as new, at their dates of issue. "
                    "In force they need a portfolio and --valuation-date."
                )
        refuse_all(faults)
        if "birth_date" in keys and "insured.age" not in first:
            note(f"{source}: the age at entry is that at the last birthday before issue.")
        if "sum_assured" in keys:
            note(
                f"{source}: the sum assured is taken as {self._model.sum_assured_key}; the guarantee is the model's."
            )
        if "premium_pp" in keys:
            meaning = (
                "a monthly premium, since the model has premiums"
                if self._model.premium
                else "the deposit, since the model has no premiums"
            )
            note(f"{source}: premium_pp is taken as {meaning}.")
        if first.get("contract.deposit") == "monthly_premium":
            note(f"{source}: without a column for it, the deposit is taken as the first monthly premium.")
        if "premium" in keys and any(
            re.search("freq|mode|zahlweise", name.lower()) for name in self._records.unread.values()
        ):
            warn(f"{source}: the premium is taken as that of a whole year, whatever its frequency.")
