"""What a close stores of each loan: its row on the tape, its state, its balances and how it ended."""

import numpy as np
import polars as pl

from ledger.close.accrual import suspended_interest
from ledger.close.activity import Activity
from ledger.close.state import State
from ledger.core.columns import covariates_in
from ledger.format.page import ENDING_SCHEMA, PAGE_SCHEMA, RENUMBERED, STATE_SCHEMA
from ledger.measurement.frames import emptied, ints, scattered

# Most loans have none of these, and a column that is empty throughout is not stored.
_SELDOM_USED = ("commitment_fee", "overdue_principal", "interest_offset", "interest_written_off")


def new_page(state: State, activity: Activity) -> pl.DataFrame:
    events, old = activity.events, activity.old
    written_off = state.interest_given_up * ~events.sold - activity.entering.interest_restored
    page = activity.rows.with_columns(
        activity.tape["loan_id"].fill_null(old["loan_id"]),
        *state.loans.select(*STATE_SCHEMA),
        *_endings(state, activity),
        *(pl.Series(balance.value, amounts) for balance, amounts in state.balances.items()),
        **events.totals(activity.interest_collected),
        interest_written_off=ints(old, "interest_written_off") * ~events.originated + written_off,
        floor_top_up=state.floor_posted,
        suspended_interest=suspended_interest(state, activity),
        collected=activity.repaid + events.recoveries.rise + state.sale_proceeds,
    )
    return page.with_columns(pl.col(_SELDOM_USED).replace(0, None)).select(*PAGE_SCHEMA, *covariates_in(page))


def _endings(state: State, activity: Activity) -> pl.DataFrame:
    events, due = activity.events, activity.due
    endings = activity.old.select(*ENDING_SCHEMA)
    if endings["ended_by"].count():
        endings = endings.with_columns(pl.col("ended_cash") + pl.Series(state.sale_proceeds))
        endings = endings.select(emptied(column, events.live) for column in endings)
    ended = events.ended | activity.renumbering.giving
    if not ended.any():
        return endings
    ways = {"written_off": events.lost, "sold": events.sold, "cancelled": events.cancelled}
    ways[RENUMBERED] = activity.renumbering.giving
    given_up = events.lost | events.sold
    # A payoff is undone back to a loan that paid what fell due, and no more.
    beyond_due = activity.interest_collected - ints(activity.loans, "overdue_interest") - due.interest_due
    ending = {
        "ended_by": np.select([way[ended] for way in ways.values()], list(ways), "repaid"),
        "ended_on": activity.until[ended],
        "ended_stage": ints(activity.loans, "booked_stage")[ended],
        "ended_principal": np.select(
            [events.sold, events.lost], [events.sold_principal, events.written_off], due.balance
        )[ended],
        "ended_interest": np.where(given_up, state.interest_given_up, due.accrued_after + due.offset)[ended],
        "ended_cash": np.where(events.sold, state.sale_proceeds, beyond_due)[ended],
    }
    return scattered(endings, ended, pl.DataFrame(ending))
