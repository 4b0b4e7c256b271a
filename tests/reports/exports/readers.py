"""Reads each layout back as its receiver would, with none of the exporter's code."""

import csv
import io
import json
import os
import shutil
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from urllib.parse import unquote

import pytest
from beancount import loader
from beancount.core import data
from beancount.ops.validation import HARDCORE_VALIDATIONS

from lossbook.api.exporting import export

needs_hledger = pytest.mark.skipif(not shutil.which("hledger"), reason="hledger is not installed")

DETAILED = ["audit", "fec", pytest.param("hledger", marks=needs_hledger), "beancount"]
LAYOUTS = ["gl", "xero", "quickbooks", *DETAILED]


@dataclass(frozen=True)
class Line:
    journal: str
    date: date
    account: str  # its code; in QuickBooks, its name
    amount: Decimal
    text: str
    loan: str | None = None


def exported(book, to, **options):
    out = io.BytesIO()
    export(book, to, out, **options)
    return out.getvalue().decode()


def notes(book, to, **options):
    return "\n".join(export(book, to, io.BytesIO(), **options).notes)


def lines(book, to, **options):
    return READERS[to](exported(book, to, **options))


def sums(lines, by="account"):
    """Those that are not zero."""
    found = defaultdict(Decimal)
    for line in lines:
        found[getattr(line, by)] += line.amount
    return {key: amount for key, amount in found.items() if amount}


def trial_balance(book, to="gl", **options):
    found = defaultdict(Decimal)
    for row in book.report("trial-balance", **options).iter_rows(named=True):
        found[row["name"].replace(": ", ":") if to == "quickbooks" else row["code"]] += row["balance"]
    return {account: amount for account, amount in found.items() if amount}


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline=""), strict=True))


def fec_rows(text):
    header, *records = (line.split("\t") for line in text.splitlines())
    return [dict(zip(header, record, strict=True)) for record in records]


def hledger(text, *arguments):
    command = ["hledger", "--file", "-", "--strict", *arguments]
    done = subprocess.run(
        command, input=text.encode(), capture_output=True, env=os.environ | {"LC_ALL": "C.UTF-8"}
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def bean_check(text):
    """The loader and validations that the bean-check command runs."""
    entries, errors, _ = loader.load_string(text, extra_validations=HARDCORE_VALIDATIONS)
    assert not errors, errors[0].message
    return entries


def _day(text, pattern):
    return datetime.strptime(text, pattern).date()


def _gl(text):
    return [
        Line(
            row["journal"],
            _day(row["date"], "%Y-%m-%d"),
            row["code"],
            Decimal(row["debit"]) - Decimal(row["credit"]),
            row["memo"],
        )
        for row in rows(text)
    ]


def _xero(text):
    return [
        Line(
            row["*Narration"],
            _day(row["*Date"], "%d %b %Y"),
            row["*AccountCode"],
            Decimal(row["*Amount"]),
            row["Description"],
        )
        for row in rows(text)
    ]


def _quickbooks(text):
    return [
        Line(
            row["Journal No."],
            _day(row["Journal Date"], "%m/%d/%Y"),
            row["Account Name"],
            Decimal(row["Debits"] or 0) - Decimal(row["Credits"] or 0),
            row["Description"],
        )
        for row in rows(text)
    ]


def _audit(text):
    return [
        Line(
            row["Journal_ID"],
            _day(row["Effective_Date"], "%Y%m%d"),
            row["GL_Account_Number"],
            Decimal(row["Amount"]) * {"D": 1, "C": -1}[row["Amount_Credit_Debit_Indicator"]],
            row["JE_Line_Description"],
            row["Loan_ID"] or None,
        )
        for row in rows(text)
    ]


def _fec(text):
    return [
        Line(
            row["EcritureNum"],
            _day(row["EcritureDate"], "%Y%m%d"),
            row["CompteNum"],
            Decimal(row["Debit"].replace(",", ".")) - Decimal(row["Credit"].replace(",", ".")),
            unquote(row["EcritureLib"]),
            unquote(row["CompAuxNum"]) or None,
        )
        for row in fec_rows(text)
    ]


def hledger_codes(text):
    declared = (line.split() for line in text.splitlines() if line.startswith("account ") and "code:" in line)
    return {words[1]: words[4].rstrip(",") for words in declared}


def _hledger(text):
    codes, found = hledger_codes(text), []
    for entry in json.loads(hledger(text, "print", "--output-format", "json")):
        loan = dict(entry["ttags"]).get("loan")
        for posting in entry["tpostings"]:
            quantity = posting["pamount"][0]["aquantity"]
            amount = Decimal(quantity["decimalMantissa"]).scaleb(-quantity["decimalPlaces"])
            day = date.fromisoformat(posting["pdate"] or entry["tdate"])
            memo = unquote(dict(posting["ptags"]).get("memo", ""))
            if amount:
                found.append(
                    Line(
                        entry["tcode"], day, codes[posting["paccount"]], amount, memo, loan and unquote(loan)
                    )
                )
    return found


def _beancount(text):
    entries = bean_check(text)
    codes = {entry.account: entry.meta["code"] for entry in entries if isinstance(entry, data.Open)}
    return [
        Line(
            entry.meta.get("journal", ""),
            entry.date,
            codes[posting.account],
            posting.units.number,
            posting.meta.get("memo", ""),
            entry.meta.get("loan"),
        )
        for entry in data.filter_txns(entries)
        for posting in entry.postings
    ]


READERS = {
    "gl": _gl,
    "xero": _xero,
    "quickbooks": _quickbooks,
    "audit": _audit,
    "fec": _fec,
    "hledger": _hledger,
    "beancount": _beancount,
}
