"""Write-offs of principal and of interest, recoveries, and what is still being enforced (IFRS 7.35L)."""

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.format.sums import CLAIMS
from ledger.journal.book_entries import net_credit
from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from reports.declaration import AsOf, Report, Start, not_in_pack
from reports.disclosures.grid import listed, tidy
from reports.disclosures.span import Span
from reports.table import Table

_AMOUNTS = ("principal", "interest", "adjustment", "written_off", "recovered", "net", "enforceable")


def write_offs(store: Store, *, start: Start = None, as_of: AsOf = None) -> Table:
    """`written_off` is what came out of the allowance: principal, interest and the adjustment."""
    span = Span.of(store, start, as_of)
    lost, recovery = (pl.col("movement") == one for one in (Movement.WRITE_OFF, Movement.RECOVERY))
    moved = span.totals.filter(span.dates).select(
        "segment",
        principal=net_credit(Account.PRINCIPAL) * lost,
        interest=net_credit(Account.ACCRUED_INTEREST) * lost,
        written_off=-net_credit(Account.ALLOWANCE) * lost,
        recovered=-net_credit(Account.CASH) * recovery,
    )
    claims = _outstanding(span)
    policy = readable_policy(store, span.close) if claims.height else None
    given_up = policy.disclosures.not_enforced if policy else []
    rows = pl.concat([moved, claims.filter(~pl.col("segment").is_in(given_up))], how="diagonal").fill_null(0)
    rows = rows.with_columns(
        adjustment=pl.col("written_off") - pl.col("principal") - pl.col("interest"),
        net=pl.col("written_off") - pl.col("recovered"),
    )
    frame, noun = tidy(rows, ["segment"], _AMOUNTS, store.currency), "charge" if span.is_cecl else "write"
    exempt = f", and that of the segments {', '.join(given_up)}" if given_up else ""
    return Table(
        f"{noun.capitalize()}-offs and recoveries",
        frame,
        span.over,
        notes=(
            f"What is still enforceable is the contractual amount of this period's {noun}-offs, less what "
            "has been recovered of them. All of it is taken to be under enforcement, except what was "
            f"waived or forgiven{exempt}.",
            *span.notes,
        ),
        headings={
            "interest": "Accrued interest",
            "adjustment": "Fees and adjustments",
            "written_off": f"Total {noun}-offs",
            "recovered": "Recoveries",
            "net": f"Net {noun}-offs",
            "enforceable": "Still enforceable",
        },
        layout=listed(frame.drop(["adjustment"] * (not rows["adjustment"].abs().sum()))),
    )


def _outstanding(span: Span) -> pl.DataFrame:
    """A recovery before a loan's first write-off in the span is of an earlier one."""
    claims = span.sums(CLAIMS).sort("date")
    since_write_off = claims.filter((pl.col("written_off") > 0).cum_max().over("loan"))
    left = (pl.col("written_off") - pl.col("recovered")).sum().clip(lower_bound=0)
    return since_write_off.group_by("loan").agg(pl.col("segment").last(), enforceable=left).drop("loan")


REPORT = Report(
    "Write-offs",
    "Principal and interest written off, recoveries, and what is still enforced (IFRS 7.35L).",
    write_offs,
    default_start="Opening",
    in_pack=not_in_pack,
)
