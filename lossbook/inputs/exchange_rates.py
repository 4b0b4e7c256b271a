"""Reads exchange rates: in the ECB's layout, with a column for each currency, or as a plain list."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from ledger.core.errors import Problems
from ledger.core.fields import DATE, NUMBER, TEXT
from ledger.core.money import Currency
from ledger.core.sheet import Sheet
from lossbook.reading import read_headers, read_sheet

_DATE = {"date": replace(DATE, required=True)}
_LIST = _DATE | {"currency": replace(TEXT, required=True), "rate": replace(NUMBER, required=True)}
_CODE = "[A-Za-z]{3}"

# Roughly how many units a US dollar has bought since 2000. Only the order of magnitude matters.
_FOR_A_DOLLAR = {
    code: units
    for units, codes in {
        0.35: "BHD KWD OMR",
        1: "AUD CAD CHF EUR GBP NZD SGD USD",
        3.5: "AED BRL ILS MYR PEN PLN QAR RON SAR",
        8: "BOB CNY DKK GTQ HKD MAD NOK SEK ZAR",
        25: "CZK MXN THB TWD UYU",
        60: "DOP INR PHP",
        120: "BDT ISK JPY KES LKR NPR PKR",
        400: "CLP CRC HUF KZT NGN XAF XOF",
        2500: "COP KHR KRW PYG TZS UGX",
        15000: "IDR VND",
    }.items()
    for code in codes.split()
}
_FAR_APART = 3  # two currencies whose usual values differ so many times have never changed places
# A rate has been turned over if it is this near the inverse of a recent one, and this far from that rate.
_NEAR, _JUMP, _RECENT_DAYS = 0.02, 0.15, 45


def read_exchange_rates(path: Path, currency: Currency | None) -> Sheet:
    """Gives `date currency rate`, where the rate is in units of the currency for one of the book's."""
    problems = Problems()
    if currency is None:
        problems.add(
            path.name, 'Exchange rates need the book\'s currency. Add a line such as currency = "EUR".'
        )
    problems.raise_if_any()
    assert currency is not None
    sheet = _read(path, problems)
    _check_quotes(sheet, problems)
    problems.raise_if_any()
    rows, notes = _for_one(sheet.rows, currency.code)
    _check_direction(rows, currency.code, path.name, problems)
    problems.raise_if_any()
    return Sheet(sheet.source, rows.select("date", "currency", "rate"), notes=(*notes, *sheet.notes))


def _read(path: Path, problems: Problems) -> Sheet:
    headers = read_headers(path, known=[*_LIST, *_FOR_A_DOLLAR])
    codes = [header for header in headers if re.fullmatch(_CODE, header.strip())]
    if "currency" in (header.strip().lower() for header in headers):
        sheet = read_sheet(path, _LIST, problems)
        problems.raise_if_any()
        rows = sheet.rows
    else:
        if not codes:
            advice = "Give the columns date, currency and rate, or a date and one column for each currency."
            problems.add(path.name, f'No column is a currency, such as "USD". {advice}')
        sheet = read_sheet(path, _DATE | dict.fromkeys(codes, NUMBER), problems)
        problems.raise_if_any()
        rows = sheet.rows.unpivot(codes, index=["line", "date"], variable_name="currency", value_name="rate")
    rows = rows.drop_nulls("rate").with_columns(pl.col("currency").str.strip_chars().str.to_uppercase())
    return replace(sheet, rows=rows.sort("currency", "date", "line"))


def _check_quotes(sheet: Sheet, problems: Problems) -> None:
    name, rows = sheet.source.name, sheet.rows
    if not rows.height:
        problems.add(name, "The file has no rates.")
    message = pl.format('"{}" is not the three-letter code of a currency, such as USD.', "currency")
    problems.add_rows(name, rows.filter(~pl.col("currency").str.contains(f"^{_CODE}$")), "currency", message)
    message = pl.format("{} for {} is not above 0. Leave out a rate that is not known.", "rate", "currency")
    problems.add_rows(name, rows.filter(pl.col("rate") <= 0), "rate", message)
    rows = rows.with_columns(pl.col("line", "rate").first().over("currency", "date").name.prefix("first_"))
    message = pl.format("{} has another rate for {} on line {}.", "currency", "date", "first_line")
    problems.add_rows(name, rows.filter(pl.col("rate") != pl.col("first_rate")), "rate", message)


def _for_one(rows: pl.DataFrame, code: str) -> tuple[pl.DataFrame, list[str]]:
    """A file that quotes the book's own currency is based on another: the euro, unless it quotes that too."""
    rows = rows.select("line", "date", "currency", "rate").unique(
        ["currency", "date"], keep="first", maintain_order=True
    )
    own, others = rows.filter(currency=code), rows.filter(pl.col("currency") != code)
    if (own["rate"] == 1).all():
        return others, []
    note = f"It quotes {code} itself, so the other rates were divided by that one."
    if not (rows["currency"] == "EUR").any():
        others = pl.concat([others, own.with_columns(currency=pl.lit("EUR"), rate=1.0)])
        note = f"It quotes {code} itself, so it was read as the ECB's rates for one euro."
    crossed = others.join(own.select("date", base="rate"), on="date")
    return crossed.with_columns(pl.col("rate") / pl.col("base")).sort("currency", "date"), [note]


def _check_direction(rows: pl.DataFrame, code: str, name: str, problems: Problems) -> None:
    rate, advice = pl.col("rate"), f"Give the units of each currency for one {code}."
    usual = pl.col("currency").replace_strict(_FOR_A_DOLLAR, default=None, return_dtype=pl.Float64)
    usual /= pl.lit(_FOR_A_DOLLAR.get(code), pl.Float64)
    implausible = ((usual >= _FAR_APART) & (rate < 1)) | ((usual <= 1 / _FAR_APART) & (rate > 1))
    message = pl.format(f"{{}} {{}} for one {code} looks the wrong way round. {advice}", rate, "currency")
    problems.add_rows(name, rows.filter(implausible), "rate", message)

    rows = rows.filter(~implausible.fill_null(False))
    rows = rows.with_columns(pl.col("date", "rate").shift().over("currency").name.prefix("last_"))
    last, days = pl.col("last_rate"), (pl.col("date") - pl.col("last_date")).dt.total_days()
    turned = (
        ((rate * last).log().abs() < _NEAR) & ((rate / last).log().abs() > _JUMP) & (days <= _RECENT_DAYS)
    )
    message = pl.format(
        f"{{}} for {{}} is the inverse of the rate before, {{}}, so one is the wrong way round. {advice}",
        *(rate, "currency", last),
    )
    problems.add_rows(name, rows.filter(turned), "rate", message)
