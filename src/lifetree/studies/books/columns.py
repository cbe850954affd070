"""The columns of a policy file, and the keys of the model that a row's cells set."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator
from typing import Any

from lifetree.errors import InputError, refuse_all, warn
from lifetree.files.sections.ullig import SECTIONS
from lifetree.intake.cells import Row
from lifetree.intake.dates import is_day_first, parse_period
from lifetree.intake.headings import Vocabulary
from lifetree.intake.numbers import is_unworked
from lifetree.intake.records import Records
from lifetree.intake.values import parse_value
from lifetree.intake.words import SEX_HEADING

_MONTHS = r"(in )?(months?|mths?)"
_DATES = {
    "birth_date": r"date of birth|dob|birth ?da(te|y)|geburtsdatum",
    "issue_date": r"(policy )?(issue|entry|start|inception|commencement|effective) date|date of (issue|entry|commencement)"
    r"|versicherungsbeginn",
    "maturity_date": r"(policy )?(maturity|expiry|end) date|date of maturity",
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
)
MODEL_KEYS = {"age": "insured.age", "sex": "insured.sex", "sum_assured": "contract.death_benefit.amount"}
MODEL_KEYS |= {name: f"contract.{name}" for name in ("term", "deposit", "premium")}
MODEL_KEYS |= {name: f"in_force.{name}" for name in ("duration", "portfolio", "locked_in", "account")}
_DAYS_OFF = 5  # a contract may end on the eve of its anniversary


class Cells:
    """Reads rows. `is_regular` says that the model has premiums, and `today` is the date of the valuation."""

    def __init__(
        self, found: Records, source: str, *, is_regular: bool, today: dt.date | None, day_first: bool | None
    ) -> None:
        self._found, self._is_regular, self._today = found, is_regular, today
        self._keys = [key for key in found.places if key != "id"]
        dates = [found.cell(row, key) for key in _DATES if key in found.places for row in found.rows]
        self._day_first = is_day_first(dates) if day_first is None else day_first
        self._check_columns(source)

    def changes(self, row: Row) -> dict[str, Any]:
        """With the row's `count`. An error names all faults of its cells."""
        own, faults = {}, []
        for key in self._keys:
            try:
                if self._found.cell(row, key):
                    own[key] = self._value(row, key)
            except InputError as error:
                faults.append(InputError(error.message, MODEL_KEYS.get(key, key)))
        if any(row.cells[len(self._found.keys) :]):
            faults.append(InputError("has more cells than there are headings."))
        if faults:
            raise InputError(" ".join(map(str, faults)))
        dates = {key: own.pop(key) for key in _DATES if key in own}
        changes = {target: value for key, each in own.items() for target, value in self._targets(key, each)}
        changes = self._from_dates(dates, changes) | changes
        if not changes.get("in_force.duration") and changes.get("in_force.portfolio") == 0:
            del changes["in_force.portfolio"]  # extracts give new contracts no value yet
        return changes

    def _value(self, row: Row, key: str) -> Any:
        text = self._found.cell(row, key)
        if key in _DATES:
            if (period := parse_period(text, self._day_first)) is None or period.months > 1:
                raise InputError(f"'{text}' is not a date. Write it as 2020-12-31.")
            return period.start
        if MODEL_KEYS.get(key, key) == "insured.sex":
            return self._found.sex(row, key)
        if re.match(r"[\[{]", text):
            return parse_value(text)
        if key in WORDS.aliases or is_unworked(text) or row.number(self._found.places[key]) is not None:
            return self._found.number(row, key)
        return {"true": True, "false": False}.get(text.lower(), text)

    def _targets(self, key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if key in ("term_months", "duration_months"):
            yield MODEL_KEYS[key.removesuffix("_months")], value / 12
        elif key in ("monthly_premium", "premium_pp"):
            if key == "monthly_premium" or self._is_regular:
                yield from {"contract.premium": 12 * value, "contract.premiums_per_year": 12}.items()
            if not {"deposit", "contract.deposit"} & set(self._keys):
                yield "contract.deposit", value
        else:
            yield MODEL_KEYS.get(key, key), value

    def _from_dates(self, dates: dict[str, dt.date], given: dict[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if (issue := dates.get("issue_date")) is None:
            for key, target in (("birth_date", "insured.age"), ("maturity_date", "contract.term")):
                if key in dates and target not in given:
                    raise InputError(f"is empty, so the {key} gives no {target}.", "issue_date")
            return found
        if birth := dates.get("birth_date"):
            age = found["insured.age"] = _whole_months(birth, issue) // 12
            if isinstance(stated := given.get("insured.age"), int | float) and abs(stated - age) > 1:
                raise InputError(
                    f"is {stated}, but by its dates the age at entry is {age}. Give that.", "insured.age"
                )
        if end := dates.get("maturity_date"):
            found["contract.term"] = _whole_months(issue, end + dt.timedelta(_DAYS_OFF)) / 12
        if today := dates.get("valuation_date", self._today):
            if today < issue:
                raise InputError(f"is {issue}, after the valuation date {today}.", "issue_date")
            found["in_force.duration"] = _whole_months(issue, today + dt.timedelta(1)) / 12
        return found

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
                for key, target in (("birth_date", "insured.age"), ("maturity_date", "contract.term"))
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
            warn(f"{source}: the age at entry is that at the last birthday before issue.")
        if "sum_assured" in keys:
            warn(
                f"{source}: the sum assured is taken as {MODEL_KEYS['sum_assured']}; the guarantee is the model's."
            )
        if "premium_pp" in keys:
            meaning = (
                "a monthly premium, since the model has premiums"
                if self._is_regular
                else "the deposit, since the model has no premiums"
            )
            warn(f"{source}: premium_pp is taken as {meaning}.")
        if first.get("contract.deposit") == "monthly_premium":
            warn(f"{source}: without a column for it, the deposit is taken as the first monthly premium.")
        if "premium" in keys and any(
            re.search("freq|mode|zahlweise", name.lower()) for name in self._found.unread.values()
        ):
            warn(f"{source}: the premium is taken as that of a whole year, whatever its frequency.")


def _whole_months(start: dt.date, end: dt.date) -> int:
    return 12 * (end.year - start.year) + end.month - start.month - (end.day < start.day)
