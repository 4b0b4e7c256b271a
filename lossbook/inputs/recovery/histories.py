"""Reads the histories of defaulted loans, from files or from a book."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, get_args, get_type_hints

from ledger.core.errors import BadInput, Problems
from ledger.core.fields import DATE, INTEREST_RATE, TEXT, Field, Holds, Layout
from ledger.core.sheet import Sheet
from ledger.policy.reading import FileSettings
from ledger.recovery.closes import workouts_from_closes
from ledger.recovery.dated import workouts_from_payments
from ledger.recovery.monthly import workouts_from_history
from ledger.recovery.workouts import LAST_MONTH, OUTCOMES, Treatment, Workouts, covariate_key
from lossbook.api.book import Book, location_of
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.recovery.files import columns_among
from lossbook.reading import Data, check_one_scale, read_sheet
from valuation.recovery.sources import ALL_LOANS, PAST_RECOVERY

_ID = replace(TEXT, required=True)
_DATE = replace(DATE, required=True)
_MONTH = Field(Holds.COUNT, required=True, lowest=0, highest=LAST_MONTH, unit="months")
_NUMBER = Field(Holds.NUMBER, required=True, lowest=-1e18, highest=1e18)
_AMOUNT = replace(_NUMBER, is_amount=True)
_OWED = replace(_AMOUNT, lowest=0)
_STATUS = Field(Holds.TEXT, choices=OUTCOMES)
_CASH = {"cash": _AMOUNT, "cost": replace(_OWED, required=False)}

_HISTORY = {
    "loan_id": _ID,
    "month": _MONTH,
    "outstanding": _OWED,
    **_CASH,
    "status": _STATUS,
    "observed": replace(_MONTH, required=False),
}
_DEFAULTS = {
    "loan_id": _ID,
    "default_date": _DATE,
    "outstanding": _OWED,
    "rate": replace(INTEREST_RATE, required=True),
    "status": _STATUS,
    "end_date": DATE,
}
_PAYMENTS = {"loan_id": _ID, "date": _DATE, **_CASH}
_ALWAYS_CATEGORIES = ("security", "segment", "grade")


def read_workouts(
    history: "Data | Book",
    *,
    payments: "Data | None" = None,
    as_of: DateLike | None = None,
    by: str | None = None,
    covariates: Sequence[str] = (),
    categories: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    formats: Mapping[str, str] | None = None,
    costs: Literal["refuse", "net", "ignore"] = "refuse",
    excess: Literal["refuse", "cap"] = "refuse",
    cures: Literal["recovered", "censored"] = "recovered",
) -> Workouts:
    """From a monthly history; from defaults, their `payments` and the date `as_of`; or from a book's closes.

    `by` names the column of groups, or is "all" for one group. `covariates` (numbers) and `categories` (text)
    are kept for a fit. `columns` and `formats` are like a policy's [tape.columns] and [tape.formats].
    """
    treatment, day = Treatment(costs, excess, cures), to_date(as_of)
    for name, choices in get_type_hints(Treatment).items():
        if getattr(treatment, name) not in get_args(choices):
            raise BadInput(f"{name} must be one of {', '.join(get_args(choices))}.")
    numbers, categories = split_covariates([name for name in covariates if name != PAST_RECOVERY], categories)
    if isinstance(history, Book):
        if payments is not None or columns or formats:
            raise BadInput("A book has its own payments and columns. To read files, name the defaults' file.")
        with location_of(history).reading() as store:
            closes = store.closes[: store.closes.index(store.required_close(day)) + 1]
            by = None if by == ALL_LOANS else by
            return workouts_from_closes(store, closes, by, numbers, categories, treatment)

    if (payments is None) != (day is None):
        raise BadInput("Dated payments need --payments, and --as-of for the date on which the records end.")
    theirs, problems = dict(columns or {}), Problems()
    layout = _HISTORY if payments is None else _DEFAULTS
    known = {"group", *layout, *(() if payments is None else _PAYMENTS)}
    if unknown := sorted({*theirs, *(formats or {})} - known):
        raise BadInput(f'There is no column "{unknown[0]}" to map. They are: {", ".join(sorted(known))}.')
    names = [*layout, *theirs.values()]
    if by != ALL_LOANS and (by or "group" in theirs or columns_among(history, ["group"], names)):
        layout, theirs = layout | {"group": _ID}, theirs | ({"group": by} if by else {})
    layout = layout | covariate_layout(numbers, categories)
    theirs |= {covariate_key(name): name for name in (*numbers, *categories)}

    sheet = _read(history, layout, theirs, formats or {}, problems)
    paid = None if payments is None else _read(payments, _PAYMENTS, theirs, formats or {}, problems)
    check_one_scale([sheet, paid] if paid else [sheet], layout | _CASH, formats or {}, problems)
    problems.raise_if_any()
    for one in (sheet, paid):
        if one and not one.rows.height:
            raise BadInput(f"{one.source.name} has no rows.")
    if paid is None or day is None:
        workouts, notes = workouts_from_history(sheet, treatment), sheet.all_notes
    else:
        workouts = workouts_from_payments(sheet, paid, day, treatment)
        notes = [*sheet.all_notes, *(f"{paid.source.name}: {note}" for note in paid.all_notes)]
    return replace(workouts, notes=(*notes, *workouts.notes))


def split_covariates(covariates: Sequence[str], categories: Sequence[str]) -> tuple[list[str], list[str]]:
    """The numbers and the categories, each once."""
    texts = list(dict.fromkeys([*(name for name in covariates if name in _ALWAYS_CATEGORIES), *categories]))
    return [name for name in dict.fromkeys(covariates) if name not in texts], texts


def covariate_layout(numbers: Sequence[str], categories: Sequence[str]) -> dict[str, Field]:
    fields = dict.fromkeys(numbers, _NUMBER) | dict.fromkeys(categories, _ID)
    return {covariate_key(name): field for name, field in fields.items()}


def _read(
    data: Data, layout: Layout, columns: Mapping[str, str], formats: Mapping[str, str], problems: Problems
) -> Sheet:
    settings = FileSettings(
        columns={name: header for name, header in columns.items() if name in layout},
        formats={name: spelling for name, spelling in formats.items() if name in layout},
    )
    return read_sheet(data, layout, problems, settings)
