"""A close's allowance with one assumption changed at a time, for the note on estimation uncertainty."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated

import polars as pl

from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.format.page import CARRIED
from ledger.measurement.loan_state import as_booked
from ledger.measurement.measure import lacking
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.sensitivity import changes, provided
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Option, Report
from reports.table import Table

BEFORE_OVERLAYS = (
    "The allowance includes the provision on undrawn amounts, "
    "and is before overlays and any regulatory floor."
)


def booked_loans(store: Store, close: Batch) -> Iterator[Portfolio]:
    policy = policy_of(store, close)
    return (as_booked(page, close.date, policy) for page in store.pages(close, only=CARRIED) if page.height)


def sensitivity(
    store: Store,
    *,
    change: Annotated[float, Option("The share by which each figure is raised and lowered.", "SHARE")] = 0.1,
    as_of: AsOf = None,
) -> Table:
    if not 0 < change <= 1:
        raise BadInput(f"The change is {change}, but must be above 0 and at most 1: 0.1 is 10%.")
    close = store.required_close(as_of)
    booked, effects, unable = 0, Counter({("none", "As booked"): 0}), set()
    for loans in booked_loans(store, close):
        own = int(provided(loans).sum())
        booked += own
        for case in changes(loans, change):
            # Without its scenarios, a policy may have no figure for a loan.
            if (changed := case.applied(loans)).policy is not loans.policy and lacking(changed):
                unable.add(case.words)
            else:
                effects[case.assumption, case.words] += int(provided(changed).sum()) - own
    rows = [(*names, booked + effect) for names, effect in effects.items() if names[1] not in unable]
    frame = pl.DataFrame(rows, ["assumption", "case", "allowance"], orient="row")
    difference, money = pl.col("allowance") - booked, store.currency.column
    return Table(
        "Sensitivity of the allowance",
        frame.with_columns(
            money("allowance"),
            change=money(difference),
            share=difference / booked if booked else pl.lit(None, pl.Float64),
        ),
        subtitle(store, f"at {long_date(close.date)}"),
        (f"{BEFORE_OVERLAYS} A loan keeps its stage when its PD or the weights change.",),
        {"share": "Of booked"},
        ["share"],
        hidden=["assumption"],
    )


REPORT = Report(
    "Sensitivity",
    "The allowance under changes to PD, LGD, collateral, scenario weights and staging.",
    sensitivity,
)
