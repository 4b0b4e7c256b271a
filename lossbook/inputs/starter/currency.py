"""Guesses a tape's currency from its codes and signs."""

import re
from typing import NamedTuple

from ledger.core.columns import TAPE_FIELDS
from ledger.core.fields import Holds
from lossbook.inputs.starter.survey import Survey

CODE = re.compile("[A-Z]{3}")

# The likeliest currency for each sign. ¥ is as likely to be either of two.
_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₦": "NGN", "¥": None}
_MARK = r"([^\d\s.,()+−-]{0,4})"
_AMOUNT = re.compile(rf"[\s(+−-]*{_MARK}[\d\s.,'’(+−-]*\d[\s)-]*{_MARK}[\s)-]*")


class Guess(NamedTuple):
    code: str | None  # None if the user must say
    reason: str = ""  # why this is a guess; empty if the code is certain
    marked: bool = False  # whether amounts have a symbol, and so parse only in their own currency


def currency_of(survey: Survey | None) -> Guess:
    codes = {code.upper() for code, _ in survey.words("currency")} if survey else set()
    marks = _marks(survey) if survey else set()
    if len(codes) == 1 and CODE.fullmatch(min(codes)):
        return Guess(min(codes), marked=bool(marks))
    if not (signs := codes | marks):
        return Guess("USD", "nothing shows the currency")
    meant = {sign if CODE.fullmatch(sign) else _SIGNS.get(sign) for sign in signs}
    shown = " and ".join(ascii(sign) if not sign.isprintable() else sign for sign in sorted(signs)[:5])
    return Guess(meant.pop() if len(meant) == 1 else None, f"the tape has {shown}", bool(marks))


def _marks(survey: Survey) -> set[str]:
    """The currency symbols beside each column's first amount, and any in a header."""
    reading = survey.reading
    amounts = [
        reading.summaries[column].example or ""
        for column, field in TAPE_FIELDS.items()
        if field.holds == Holds.MONEY and column in reading.summaries
    ]
    found = map(_AMOUNT.fullmatch, amounts)
    headers = "".join([*reading.source.headers.values(), *reading.ignored])
    return {mark for one in found if one for mark in one.groups() if mark} | (_SIGNS.keys() & set(headers))
