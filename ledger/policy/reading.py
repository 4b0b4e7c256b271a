"""The policy's [tape] section: how a lender's file maps to Lossbook's columns."""

import re
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, field_validator

from ledger.policy.section import Count, Section

Cell = str | int | float | date
SCHEDULED = "scheduled"  # as the default of a tape's balance


def derived_header(column: str) -> str:
    """What messages call a column that has an expression in place of a header."""
    return f"{column} (derived)"


def unmixing_advice(column: str, header: str) -> str:
    """How to read a column of rates of which some are percentages and some fractions."""
    name = '"' + header.replace('"', '""') + '"'
    sql = f"CASE WHEN {name} > 1 THEN {name} / 100 ELSE {name} END"
    return f"add {column} = '{sql}' under [tape.derived], and {column} = \"fraction\" under [tape.formats]."


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, Cell):
        raise ValueError("must be text in quotes, a number or a date")
    return value


def _headers(value: object) -> str | list[str]:
    if isinstance(value, str):
        return value
    if not isinstance(value, list) or not value or not all(part and isinstance(part, str) for part in value):
        raise ValueError("must be a column's name in quotes, or a list of such names")
    return value


def _sheet(value: object) -> str | int:
    if isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise ValueError("must be a sheet's name in quotes, or its number from 1")


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding, such as "cp1250" or "utf-16"') from None
    return name


def _delimiter(mark: str) -> str:
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise ValueError('must be one character, such as ";" or "\\t"')
    return mark


def _name_pattern(pattern: str) -> str:
    codes = re.findall("%(.?)", pattern)
    sound = set(codes) <= set("YymdbB") and len(set(codes)) == len(codes)
    if not (sound and set(codes) & set("Yy") and set(codes) & set("mbB")):
        raise ValueError('must have a year and a month, and may have a day, as in "%Y-%m" or "%d%b%y"')
    return pattern


_Cell = Annotated[Cell, BeforeValidator(_cell)]
_Cells = Annotated[list[_Cell], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class FileSettings(Section):
    sheet: Annotated[str | int, BeforeValidator(_sheet)] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    header: list[str] = []  # the names of the columns, for a file that has none
    title_lines: Annotated[Count, Field(le=10_000)] = 0
    footer_lines: Annotated[Count, Field(le=1_000)] = 0
    columns: dict[str, Annotated[str | list[str], BeforeValidator(_headers)]] = {}
    derived: dict[str, str] = {}  # our name to a SQL expression over the file's columns
    defaults: dict[str, _Cell] = {}
    values: dict[str, dict[str, _Cell]] = {}
    formats: dict[str, str] = {}
    include: dict[str, _Cells] = {}
    exclude: dict[str, _Cells] = {}

    def headers_of(self, column: str) -> list[str]:
        """The file's names for one of our columns: several if it is built from parts, none if it is off."""
        headers = "" if column in self.derived else self.columns.get(column, column)
        return list(filter(None, [headers] if isinstance(headers, str) else headers))


class TapeSettings(FileSettings):
    model_config = ConfigDict(serialize_by_alias=True)

    missing: Literal["refuse", "repaid"] = "refuse"
    credit_balances: Literal["refuse", "liability"] = "refuse"
    repeated_rows: Literal["refuse", "keep_one"] = "refuse"
    per_period: list[Literal["interest_paid", "written_off", "recovered", "interest_waived"]] = []
    date_in_name: Annotated[str, AfterValidator(_name_pattern)] | None = None
    month_end: Annotated[bool, Field(strict=True)] = False
    with_: FileSettings = Field(default_factory=FileSettings, alias="with")

    @field_validator("per_period")
    @classmethod
    def _once_each(cls, columns: list[str]) -> list[str]:
        return list(dict.fromkeys(columns))

    @property
    def schedules_empty_balances(self) -> bool:
        return self.defaults.get("balance") == SCHEDULED
