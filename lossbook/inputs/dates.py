"""Dates as callers give them."""

import re
from datetime import date, datetime
from typing import TypeAlias

from ledger.core.errors import BadInput

DateLike: TypeAlias = date | str


def to_date(value: DateLike | None) -> date | None:
    if isinstance(value, datetime):
        return value.date()
    if not isinstance(value, str):
        return value
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return date.fromisoformat(value)
    except ValueError:
        pass
    raise BadInput(f'"{value}" is not a date. Write it as YYYY-MM-DD.')
