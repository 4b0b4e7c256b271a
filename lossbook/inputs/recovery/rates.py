"""Reads a file with a row for each defaulted loan, and the share of it that was recovered."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.core.fields import Field, Holds
from ledger.core.sheet import Sheet
from ledger.findings import counted
from ledger.policy.reading import FileSettings
from ledger.recovery.workouts import LAST_MONTH, Treatment, covariate_key
from lossbook.inputs.recovery.histories import covariate_layout
from lossbook.reading import Data, check_one_scale, read_sheet

_RATE = Field(Holds.RATE, required=True, lowest=0, highest=1)
_AMOUNT = Field(Holds.NUMBER, required=True, lowest=-1e18, highest=1e18, is_amount=True)
_MONTH = Field(Holds.COUNT, lowest=0, highest=LAST_MONTH - 1, unit="months")


def read_recovery_rates(
    loans: Data,
    response: str,
    owed: str | None,
    numbers: Sequence[str],
    categories: Sequence[str],
    formats: Mapping[str, str],
    treatment: Treatment,
) -> Sheet:
    """`recovery month` and the covariates. With `owed`, the response is an amount, and otherwise a rate.

    `formats` are by the file's own headers.
    """
    layout = covariate_layout(numbers, categories) | {"month": _MONTH}
    layout |= {"recovery": _AMOUNT, "owed": replace(_AMOUNT, lowest=0)} if owed else {"recovery": _RATE}
    headers = {"recovery": response} | {covariate_key(name): name for name in (*numbers, *categories)}
    headers |= {"owed": owed} if owed else {}
    if unknown := sorted(formats.keys() - {*headers.values(), "month"}):
        raise BadInput(f'"{unknown[0]}" has a format, but is not among the columns that are read.')
    stated = {ours: formats[theirs] for ours in layout if (theirs := headers.get(ours, ours)) in formats}
    problems = Problems()
    sheet = read_sheet(loans, layout, problems, FileSettings(columns=headers, formats=stated))
    check_one_scale([sheet], layout, stated, problems)
    name = sheet.source.name
    rows = sheet.rows if "month" in sheet.rows else sheet.rows.with_columns(month=0)
    if not problems:
        problems.add_rows(name, rows.filter(pl.col("month").is_null()), "month", pl.lit("is empty."))
    problems.raise_if_any()
    if not rows.height:
        raise BadInput(f"{name} has no rows.")
    sheet = replace(sheet, rows=rows)
    return _as_rates(sheet, treatment) if owed else sheet


def _as_rates(sheet: Sheet, treatment: Treatment) -> Sheet:
    rows, source, problems, notes = sheet.rows, sheet.source, Problems(), list(sheet.notes)
    recovered, owed, header = pl.col("recovery"), pl.col("owed"), source.header("recovery")
    nothing = pl.lit("is 0, so there is nothing to recover.")
    problems.add_rows(source.name, rows.filter(owed == 0), source.header("owed"), nothing)
    above, below = rows.filter(recovered > owed, owed > 0), rows.filter(recovered < 0)
    if treatment.excess != "cap":
        message = pl.format(
            "{} is more than the {} owed. --excess cap counts only what is owed.", recovered, owed
        )
        problems.add_rows(source.name, above, header, message)
    elif above.height:
        notes.append(f"{counted(above.height, 'loan')} recovered more than was owed, and counted as 100%.")
    if treatment.costs != "ignore":
        message = pl.format(
            "{} is negative, and a fit takes no rate below 0. --costs ignore counts it as 0.", recovered
        )
        problems.add_rows(source.name, below, header, message)
    elif below.height:
        notes.append(f"{counted(below.height, 'loan')} cost more than was recovered, and counted as 0%.")
    problems.raise_if_any()
    rates = rows.with_columns((recovered / owed).clip(0, 1)).drop("owed")
    return replace(sheet, rows=rates, notes=tuple(notes))
