"""The loan lines of a US bank's Call Report: Schedule RI-B Part II, and Schedule RC-N."""

from datetime import date
from typing import Annotated

import polars as pl

from ledger.core.accounts import Account
from ledger.policy import Policy
from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from reports.dates import report_date
from reports.declaration import AsOf, Option, Report, not_in_pack
from reports.disclosures.allowance import cecl_rolled, recovered_to_income
from reports.disclosures.grid import NO_SEGMENT
from reports.disclosures.non_accrual import NEVER_STOPS, stops_accruing
from reports.disclosures.span import Span, is_cecl
from reports.table import STYLE, Table

# Each item's words, and its code in the Federal Reserve's data dictionary (MDRM).
_RI_B = {
    "1": ("Balance at the end of the previous year", "B522"),
    "2": ("Recoveries", "4605"),
    "3": ("Less: charge-offs", "C079"),
    "4": ("Less: write-downs on transfers", "5523"),
    "5": ("Provisions for credit losses", "4230"),
    "6": ("Adjustments", "C233"),
    "7": ("Balance at the end of the period", "3123"),
}
_RC_N = {
    "1.a.1": ("1-4 family construction", "F172", "F174", "F176"),
    "1.a.2": ("Other construction and land", "F173", "F175", "F177"),
    "1.b": ("Farmland", "3493", "3494", "3495"),
    "1.c.1": ("1-4 family revolving", "5398", "5399", "5400"),
    "1.c.2.a": ("1-4 family first liens", "C236", "C237", "C229"),
    "1.c.2.b": ("1-4 family junior liens", "C238", "C239", "C230"),
    "1.d": ("Multifamily", "3499", "3500", "3501"),
    "1.e.1": ("Owner-occupied nonfarm nonresidential", "F178", "F180", "F182"),
    "1.e.2": ("Other nonfarm nonresidential", "F179", "F181", "F183"),
    "2": ("Depository institutions", "B834", "B835", "B836"),
    "4": ("Commercial and industrial", "1606", "1607", "1608"),
    "5.a": ("Credit cards", "B575", "B576", "B577"),
    "5.b": ("Automobile", "K213", "K214", "K215"),
    "5.c": ("Other consumer", "K216", "K217", "K218"),
    "7": ("All other loans", "5459", "5460", "5461"),
    "8": ("Leases", "1226", "1227", "1228"),
    "9": ("Total", "1406", "1407", "1403"),
}
_ACCRUING, _BAND = ~pl.col("non_accrual"), pl.col("band").fill_null(90)
_RC_N_COLUMNS = {
    "30-89 days and accruing": _ACCRUING & _BAND.is_between(30, 89),
    "90 days or more and accruing": _ACCRUING & (_BAND >= 90),
    "nonaccrual": ~_ACCRUING,
}
_ITEM_OF = {"opening": "1", "recovery": "2", "sale": "4", "provision": "5", "closing": "7"}
_SCHEMA = {
    **dict.fromkeys(("schedule", "item", "label", "column", "code"), pl.String()),
    "amount": pl.Int64(),
}
_Row = tuple[str, str, str, str | None, str | None, int]


def call_report(
    store: Store,
    *,
    as_of: AsOf = None,
    policy: Annotated[
        Policy | None, Option("Take each segment's line from this policy.", "FILE", is_file=True)
    ] = None,
) -> Table:
    """RI-B runs from the start of the calendar year, whatever the financial year."""
    end = report_date(store, as_of)
    span = Span.of(store, date(end.year, 1, 1), end)
    policy = policy or readable_policy(store, span.close)
    past_due, unmapped = _rc_n(span, dict(policy.disclosures.call_report) if policy else {})
    frame = pl.DataFrame([*_ri_b(span), *past_due], _SCHEMA, orient="row").with_columns(
        store.currency.column("amount")
    )
    notes = ["RC-N leaves out accrued interest. The forms are filed in thousands; these amounts are exact."]
    if unmapped:
        notes.append(
            f"These segments are in RC-N's total, and in no line: {', '.join(unmapped)}. "
            'Give each its line under [disclosures.call_report], as in auto = "5.b".'
        )
    if recovered_to_income(span):
        notes.append("Recoveries that were credited to income are in item 2, and are netted off item 5.")
    if not stops_accruing(store, span.close):
        notes.append(NEVER_STOPS)
    if not span.is_cecl:
        notes.append(f"The book is kept under the {span.close.policy.method} method, and not under CECL.")
    return Table(
        "Call Report",
        frame,
        span.over,
        (*notes, *span.notes),
        {"label": " ", "code": "MDRM"},
        layout=_layout(frame),
    )


def _ri_b(span: Span) -> list[_Row]:
    rows = cecl_rolled(span, [Account.ALLOWANCE, Account.OVERLAY])
    item = pl.when(pl.col("line").str.starts_with("write_off_")).then(pl.lit("3"))
    sums = rows.group_by(item=item.otherwise(pl.col("line").replace_strict(_ITEM_OF, default="6"))).agg(
        pl.col("amount").sum()
    )
    amounts, recovered = dict.fromkeys(_RI_B, 0) | dict(sums.iter_rows()), recovered_to_income(span)
    amounts |= {
        "2": amounts["2"] + recovered,
        "3": -amounts["3"],
        "4": -amounts["4"],
        "5": amounts["5"] - recovered,
    }
    return [("RI-B II", item, label, None, code, amounts[item]) for item, (label, code) in _RI_B.items()]


def _rc_n(span: Span, lines: dict[str, str]) -> tuple[list[_Row], list[str]]:
    """A loan counts whole, and in one column only."""
    cost = pl.col("principal") + pl.col("value_adjustment")
    held = span.held(span.end).select(
        "segment", **{name: cost * test for name, test in _RC_N_COLUMNS.items()}
    )
    held = held.with_columns(item=pl.col("segment").replace_strict(lines, default="", return_dtype=pl.String))
    rows: list[_Row] = []
    for item, (label, *codes) in _RC_N.items():
        if item == "9" or item in lines.values():
            part = held if item == "9" else held.filter(item=item)
            rows += [
                ("RC-N", item, label, column, code, int(part[column].sum()))
                for column, code in zip(_RC_N_COLUMNS, codes, strict=True)
            ]
    return rows, [name or NO_SEGMENT for name in sorted(set(held.filter(item="")["segment"]))]


def _layout(frame: pl.DataFrame) -> pl.DataFrame:
    parts = []
    for (column,), rows in frame.group_by("column", maintain_order=True):
        heading = f"RC-N: {column}" if column else "RI-B Part II: changes in the allowance"
        last = pl.int_range(pl.len()) == pl.len() - 1
        style = pl.when(last).then(pl.lit("total")).otherwise(pl.lit("line")).alias(STYLE)
        parts += [
            pl.DataFrame({"label": heading, STYLE: "heading"}),
            rows.select("label", "item", "code", "amount", style),
        ]
    return pl.concat(parts, how="diagonal")


REPORT = Report(
    "Call Report",
    "The loan lines of the Call Report's Schedules RI-B Part II and RC-N.",
    call_report,
    applies=is_cecl,
    in_pack=not_in_pack,
)
