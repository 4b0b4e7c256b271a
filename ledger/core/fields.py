"""What a column of an input file holds. A *layout* is a mapping from column names to fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

import polars as pl


class Holds(StrEnum):
    TEXT = "text"
    MONEY = "money"  # read into whole minor units
    RATE = "rate"  # read into fractions, whether written as fractions or as percentages
    NUMBER = "number"
    COUNT = "whole number"
    DATE = "date"


_DTYPES: dict[Holds, pl.DataType] = {
    Holds.TEXT: pl.String(),
    Holds.MONEY: pl.Int64(),
    Holds.RATE: pl.Float64(),
    Holds.NUMBER: pl.Float64(),
    Holds.COUNT: pl.Int64(),
    Holds.DATE: pl.Date(),
}


@dataclass(frozen=True)
class Field:
    holds: Holds
    required: bool = False  # the column must be there, and no cell may be empty
    choices: tuple[str, ...] = ()
    lowest: float | None = None
    highest: float | None = None
    unit: Literal["", "months", "days", "millions"] = ""  # may follow a whole number, as in "36 months"
    may_be_days: bool = False  # though its unit is months. Such cells go to a column named NAME_days
    is_amount: bool = False  # a number that is money, in any one currency and scale
    annual: Literal["", "simple", "compound"] = ""  # how a rate for a shorter period becomes one for a year
    # Where a rate other than 0 is expected, as a fraction. Beyond it, percent or fraction is asked about.
    usual: tuple[float, float] = (0, 1)
    exact_name: bool = False  # its header must be its own name, with the same spacing and punctuation

    @property
    def dtype(self) -> pl.DataType:
        return _DTYPES[self.holds]


Layout = Mapping[str, Field]

TEXT = Field(Holds.TEXT)
DATE = Field(Holds.DATE)
NUMBER = Field(Holds.NUMBER)
FLAG = Field(Holds.TEXT, choices=("yes", "no"))
AMOUNT = Field(Holds.MONEY, lowest=0)
SIGNED_AMOUNT = Field(Holds.MONEY)
PROBABILITY = Field(Holds.RATE, lowest=0, highest=1)
ANNUAL_PROBABILITY = Field(Holds.RATE, lowest=0, highest=1, annual="compound")
INTEREST_RATE = Field(Holds.RATE, lowest=-0.5, highest=20, usual=(0.002, 1), annual="simple")
