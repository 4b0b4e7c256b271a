"""Manual journals: the rest of the bank's balance sheet."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import polars as pl

from ledger.core.accounts import Account, Balance, Movement
from ledger.core.dates import is_far_ahead
from ledger.core.errors import BadInput, Problems, Refused
from ledger.core.fields import AMOUNT, DATE, TEXT, Layout
from ledger.core.money import LARGEST_TOTAL, Currency
from ledger.core.sheet import Sheet
from ledger.findings import Code, Finding
from ledger.format.batch import NO_LOAN, Batch, Recording
from ledger.format.entries import totals_of
from ledger.format.facts import JournalFacts, canonical_json
from ledger.format.seal import digest_of
from ledger.policy import Policy
from ledger.policy.stored import adopt_policy
from ledger.store.book import Store
from ledger.store.writer import BatchWriter

JOURNAL_LAYOUT: Layout = {
    "date": replace(DATE, required=True),
    "account": replace(TEXT, required=True),
    "debit": AMOUNT,
    "credit": AMOUNT,
    "memo": TEXT,
    "currency": TEXT,
    "segment": TEXT,  # these two are read only to say that they are not posted
    "stage": TEXT,
}

# Only a close posts to these, because they must agree with the loans or the fund.
# The values are the advice for a user who posts to one.
KEPT_BY_THE_CLOSE = {
    **{
        balance.account: "Correct the tape, or set an overlay with `lossbook overlay`." for balance in Balance
    },
    Account.REGULATORY_RESERVE: "Change the classes under [regulatory] in the policy.",
    Account.RENUMBERING: "Give previous_id on the tape.",
    **dict.fromkeys(
        (Account.DYNAMIC_FUND_LIABILITY, Account.DYNAMIC_FUND_CAPITAL),
        "Set opening_balance or capital_share under [dynamic] in the policy.",
    ),
}


@dataclass(frozen=True)
class Journal:
    """The lines of one date, which balance: `account debit credit memo`, with accounts by key."""

    source: str
    date: date
    lines: pl.DataFrame

    @cached_property
    def digest(self) -> str:
        """Of the content alone: not the file's name, its spelling or the order of its lines."""
        return digest_of(canonical_json([self.date.isoformat(), sorted(self.lines.rows())]).encode())


def journals_of(
    sheet: Sheet, codes: Mapping[str, str], currency: Currency, problems: Problems
) -> list[Journal]:
    """One journal for each date, oldest first; or every problem at once. `codes` has each account's code."""
    source, rows = sheet.source, sheet.rows
    for column in ("debit", "credit"):
        if column not in rows:
            problems.add(source.name, f'There is no column "{column}".')
    if not {"date", "account", "debit", "credit"} <= set(rows.columns):
        problems.raise_if_any("Nothing was posted.")
    if not rows.height:
        raise BadInput(f"{source.name} has no lines. Nothing was posted.")
    # Skip unreadable lines, or each would also be reported as having no amount and as unbalanced.
    unread = problems.frame()["line"].drop_nulls()
    rows = rows.with_columns(
        pl.col("debit", "credit").fill_null(0),
        memo=pl.col("memo").fill_null("") if "memo" in rows else pl.lit(""),
    )
    _check_lines(
        replace(sheet, rows=rows.filter(~pl.col("line").is_in(unread.to_list()))), currency, problems
    )
    if not problems:
        _check_balance(rows, source.name, currency, problems)
    rows = rows.with_columns(account=_account_keys(sheet, codes, problems))
    problems.raise_if_any("Nothing was posted.")
    dated = rows.sort("date", "line").partition_by("date", as_dict=True)
    return [
        Journal(source.name, day, lines.select("account", "debit", "credit", "memo"))
        for (day,), lines in dated.items()
    ]


def _check_lines(sheet: Sheet, currency: Currency, problems: Problems) -> None:
    debit, credit = pl.col("debit") > 0, pl.col("credit") > 0
    faults = [
        (debit & credit, None, pl.lit("has both a debit and a credit. Give each a line of its own.")),
        (~debit & ~credit, None, pl.lit("has neither a debit nor a credit.")),
        (pl.col("memo").str.contains("\0", literal=True), "memo", pl.lit("holds a NUL character.")),
    ]
    if "currency" in sheet.rows:
        foreign = pl.format(f'"{{}}" is not the book\'s currency, {currency.code}.', "currency")
        faults.append((pl.col("currency").str.to_uppercase() != currency.code, "currency", foreign))
    for test, column, message in faults:
        header = column and sheet.source.header(column)
        problems.add_rows(sheet.source.name, sheet.rows.filter(test), header, message)


def _check_balance(rows: pl.DataFrame, file: str, currency: Currency, problems: Problems) -> None:
    sums = rows.group_by("date").agg(pl.col("debit", "credit").cast(pl.Int128).sum()).sort("date")
    for day, debits, credits in sums.iter_rows():
        if debits != credits:
            problems.add(
                file,
                f"The lines dated {day} do not balance: debits are {currency.text(debits)} and credits "
                f"{currency.text(credits)}, a difference of {currency.text(abs(debits - credits))}.",
            )
        elif debits >= LARGEST_TOTAL:
            problems.add(file, f"The lines dated {day} sum to {currency.text(debits)}, too much to book.")


def _account_keys(sheet: Sheet, codes: Mapping[str, str], problems: Problems) -> pl.Series:
    """An account is named by its key, or else by a code that it shares with no other."""
    meanings: defaultdict[str, list[str]] = defaultdict(list)
    for key, code in codes.items():
        meanings[code].append(key)
    meanings.update({key: [key] for key in codes})
    instead = {account.key: advice for account, advice in KEPT_BY_THE_CLOSE.items()}

    def fault(name: str) -> str | None:
        match meanings.get(name):
            case None:
                near = get_close_matches(name.lower(), codes, n=1)
                advice = f"Did you mean {near[0]}?" if near else "A policy adds accounts under [accounts]."
                return f'there is no account "{name}". {advice}'
            case [key] if key in instead:
                return f"only a close posts to {key}. {instead[key]}"
            case [_]:
                return None
            case keys:
                return f'the code "{name}" is shared by {" and ".join(keys)}. Name the account by its key.'

    names = sheet.rows["account"]
    faults = {name: found for name in names.drop_nulls().unique() if (found := fault(name))}
    wrong = sheet.rows.filter(pl.col("account").is_in(list(faults)))
    header = sheet.source.header("account")
    problems.add_rows(sheet.source.name, wrong, header, pl.col("account").replace(faults))
    return names.replace({name: keys[0] for name, keys in meanings.items()})


def already_posted(store: Store, journal: Journal, reason: str) -> Batch | None:
    """The batch that already has these lines. A journal reversed on its own date needs a new reason."""
    reversals = {batch.reverses: batch for batch in store.batches}
    same = [
        batch
        for batch in store.batches
        if batch.facts.journal and batch.facts.journal.digest == journal.digest
    ]
    if same and same[-1].number not in reversals:
        return same[-1]
    for batch in reversed(same):
        reversal = reversals[batch.number]
        history = (
            f"The journal of {journal.date} was posted in batch {batch.number} "
            f"and reversed by batch {reversal.number}"
        )
        if reversal.date > journal.date:
            raise Refused(
                f"{history}, but only from {reversal.date}. Until that day it would count twice. Date it "
                f"{reversal.date} or later, or if a second one is meant give it a memo of its own. "
                "Nothing was posted."
            )
        if batch.reason == reason:
            raise Refused(f"{history}. To post it again on purpose, give a new --reason. Nothing was posted.")
    return None


def refuse_closed_period(store: Store, day: date) -> None:
    latest = store.close_at()
    if latest is not None and day <= latest.date:
        raise Refused(
            f'{day} is in a closed period: the book "{store.name}" is closed up to {latest.date}. '
            "Use a later date, or go back with `lossbook reopen --reason TEXT`. Nothing was posted."
        )


def post(store: Store, journal: Journal, reason: str, recording: Recording, policy: Policy | None) -> Batch:
    """`policy` opens the accounts that the book lacks. No close uses it."""
    refuse_closed_period(store, journal.date)
    writer = BatchWriter(store)
    if policy:
        numbers = adopt_policy(writer, policy)
    else:
        numbers = {key: number for number, key in store.account_keys().items()}
    entries = _paired(journal.lines.with_columns(pl.col("account").replace_strict(numbers)))
    writer.add("entries", entries)
    writer.add("memos", entries.filter((pl.col("debit_memo") != "") | (pl.col("credit_memo") != "")))
    writer.add("totals", totals_of(entries.with_columns(segment=pl.lit(""))))
    facts = JournalFacts(journal.source, journal.digest, journal.lines.height)
    return writer.finish("manual", journal.date, recording, reason=reason, journal=facts)


def _paired(lines: pl.DataFrame) -> pl.DataFrame:
    """Pairs debits with credits in order, and splits an entry wherever a line on either side ends."""
    sides = {side: lines.filter(pl.col(side) > 0) for side in ("debit", "credit")}
    ends = {side: rows[side].cum_sum().to_numpy() for side, rows in sides.items()}
    cuts = np.union1d(ends["debit"], ends["credit"])
    debits, credits = (rows[np.searchsorted(ends[side], cuts)] for side, rows in sides.items())
    return pl.DataFrame(
        {
            "loan": np.full(len(cuts), NO_LOAN),
            "sequence": np.arange(1, len(cuts) + 1),
            "movement": np.full(len(cuts), int(Movement.MANUAL)),
            "stage": np.full(len(cuts), 0),
            "debit": debits["account"],
            "credit": credits["account"],
            "amount": np.diff(cuts, prepend=0),
            "debit_memo": debits["memo"],
            "credit_memo": credits["memo"],
        }
    )


def columns_not_posted(sheet: Sheet) -> Iterator[Finding]:
    for column in ("segment", "stage"):
        if column in sheet.rows and sheet.rows[column].count():
            yield Finding(
                Code.COLUMN_NOT_POSTED,
                f'the column "{sheet.source.header(column)}" is not posted, because a manual journal has no '
                f"{column}. To keep an overlay by segment and stage, use `lossbook overlay`.",
            )


def future_journals(journals: Sequence[Journal]) -> Iterator[Finding]:
    last = max(journal.date for journal in journals)
    if is_far_ahead(last):
        text = f"the journal's date, {last}, is in the future. Reports will run to it by default."
        yield Finding(Code.FUTURE_DATE, text)
