"""The notes and warnings on tapes and their policy, which `check`, `value` and `close` all give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import polars as pl

from ledger.core.columns import LOAN_SCHEMA, OWED, completed
from ledger.core.dates import is_far_ahead
from ledger.core.stage import Stage
from ledger.findings import Code, Finding, assumed, counted, on_date
from ledger.fund.terms import unused_keys
from ledger.measurement.frames import floats
from ledger.measurement.methods import method_of
from ledger.measurement.values import portfolios, valued
from ledger.measurement.variants import Variant
from ledger.policy import Policy
from ledger.policy.stored import has_policy, readable_policy
from ledger.store.book import Store
from ledger.tape import Tape
from ledger.tape.plausibility import implausible
from ledger.tape.risk_warnings import risk_warnings
from ledger.tape.row_warnings import row_warnings
from valuation.fund.systems import SYSTEMS

_JUMP = 0.2  # of the total balance, either way
# Read as a fraction, a typical PD above this is more likely to be a percentage below 1.
_DOUBTFUL_PD = 0.1


def findings_on(tapes: Sequence[Tape], policy: Policy, store: Store | None = None) -> list[Finding]:
    """`store` is the book that the tapes would be closed into, as it stands before them."""
    found = list(assumed(policy.notes))
    if not tapes:
        return found
    found += [*_how_read(tapes), *_on_policy(policy), *_on_inexact_formula(tapes[-1], policy)]
    if transactions := tapes[-1].transactions:
        found += assumed(f"{transactions.source.name}: {note}" for note in transactions.notes)
    found += [*implausible(tapes, policy), *row_warnings(tapes, policy), *_on_latest(tapes[-1], policy)]
    found += risk_warnings(tapes[-1], policy)
    dated = [_Dated.of(tape, len(tapes) > 1 or bool(store and store.closes)) for tape in tapes]
    if store and (latest := store.close_at()):
        found += _on_change_of_policy(store, policy)
        facts = latest.closed.tape
        dated.insert(0, _Dated(latest.date, store.principal(), facts.digest, dict(facts.headers)))
    for earlier, later in pairwise(dated):
        found += _on_change_of_tape(earlier, later, policy)
    return found


def _how_read(tapes: Sequence[Tape]) -> Iterator[Finding]:
    """Each once. A note that is not true of every file names the first that it is true of."""
    files = {tape.source.name: tape for tape in tapes}
    named: dict[str, tuple[Finding, list[str]]] = {}
    for name, tape in files.items():
        for finding in (*tape.findings, *tape.warnings):
            named.setdefault(finding.text, (finding, []))[1].append(name)
    for finding, (first, *others) in named.values():
        if len(others) + 1 == len(files) or finding.file:
            yield finding
        else:
            more = f" and {counted(len(others), 'more file')}" * bool(others)
            yield replace(finding, text=f"{first}{more}: {finding.text}")


@dataclass(frozen=True)
class _Dated:
    """What is compared from one tape to the next."""

    as_of: date
    owed: int
    digest: str | None
    headers: dict[str, str]

    @classmethod
    def of(cls, tape: Tape, compared: bool) -> "_Dated":
        owed = completed(tape.rows, LOAN_SCHEMA).select(OWED.cast(pl.Int128).sum()).item()
        # A digest reads the whole tape, so it is left out where there is nothing to compare it with.
        return cls(tape.as_of, owed, tape.digest if compared else None, dict(tape.source.headers))


def _on_change_of_tape(earlier: _Dated, later: _Dated, policy: Policy) -> Iterator[Finding]:
    # A tape may rightly come again if it has no balances of its own, or if nothing is owed.
    if later.digest == earlier.digest and "balance" in later.headers and later.owed:
        same = f"the tape of {later.as_of} is the same in every balance and term as that of {earlier.as_of}"
        yield on_date(Code.REPEATED_TAPE, later.as_of, f"{same}. Is it the right file?")
    # Without its days past due, say, every late loan would seem to have cured.
    if gone := [name for column, name in earlier.headers.items() if column not in {*later.headers, "as_of"}]:
        yield on_date(
            Code.COLUMN_GONE, later.as_of, f"the last tape had {', '.join(gone)}, which this one lacks."
        )
    before, now, text = earlier.owed, later.owed, policy.money.text
    if before and abs(now - before) > _JUMP * before:
        change = f"{'rose' if now > before else 'fell'} by {abs(now / before - 1):.0%} after {earlier.as_of}"
        moved = f"the total balance {change}, from {text(before)} to {text(now)}."
        yield on_date(Code.JUMP_IN_TOTAL, later.as_of, moved, now - before)


def _on_policy(policy: Policy) -> Iterator[Finding]:
    if "method" not in policy.model_fields_set:
        yield Finding(
            Code.NO_METHOD,
            f"{policy.name} names no method, so the economic method is used, whose gain on day one "
            'IFRS 9 and US GAAP do not allow. Add a line such as method = "ifrs9" at its top.',
        )
    if policy.dynamic:
        yield from unused_keys(policy.dynamic, [SYSTEMS[policy.dynamic.system]])


def _on_change_of_policy(store: Store, policy: Policy) -> Iterator[Finding]:
    latest = store.required_close()
    if latest.policy.method != policy.method:
        yield Finding(
            Code.METHOD_CHANGED,
            f"the book's method changes from {latest.policy.method}, at {latest.date}, to {policy.method}. "
            "The difference goes to this period's profit.",
        )
    if not has_policy(store, latest, policy) and not readable_policy(store, latest):
        yield Finding(
            Code.OLD_POLICY_REFUSED,
            f"this version refuses the policy of batch {latest.number}, so the effect of the change "
            "of policy is within the other movements, and not under assumptions.",
        )


def _on_latest(tape: Tape, policy: Policy) -> Iterator[Finding]:
    if is_far_ahead(tape.as_of):
        yield Finding(Code.FUTURE_DATE, f"the tape's date, {tape.as_of}, is in the future.")
    for column in ("pd", "origination_pd"):
        guessed = tape.readings.get(column) == "fraction" and column not in policy.tape.formats
        pds = tape.rows.get_column(column, default=pl.Series([], dtype=pl.Float64))
        if guessed and (pds > _DOUBTFUL_PD).sum() > pds.count() / 2:
            yield Finding(
                Code.PD_SCALE,
                f"{tape.source.header(column)} was read as fractions, and most are above {_DOUBTFUL_PD:.0%}. "
                f'Under [tape.formats], say {column} = "percent" or "fraction".',
            )
    # A loan whose id is spelt another way in the file of schedules would be valued on its plain terms.
    if policy.schedules is not None:
        planned = policy.schedules.table.filter(pl.col("date") > tape.as_of)
        unknown = planned.join(tape.rows, on="loan_id", how="anti")["loan_id"].unique().sort()
        if len(unknown):
            loans = counted(len(unknown), "loan that is", "loans that are")
            found = f"payments ahead for {loans} not on the tape, such as {unknown[0]}"
            yield Finding(Code.UNUSED_SCHEDULE, f"{policy.schedules.path} has {found}.")


def _on_inexact_formula(tape: Tape, policy: Policy) -> Iterator[Finding]:
    """Engelmann's weighted loss is exact only where the discount rate is the contract rate."""
    settings = policy.ifrs9
    chosen = (settings.formula, settings.discount_rate) == ("weighted_loss", "effective")
    if not (chosen and method_of(policy).uses_ecl_formula and {"fee", "eir"} & set(tape.rows.columns)):
        return
    exact = Variant("", "", policy.method, {"ifrs9": {"formula": "present_value"}})
    count = weighted = present_value = 0
    for portfolio in portfolios(tape.rows, tape.as_of, policy):
        loans = portfolio.where(
            (floats(portfolio.frame, "eir_spread") != 0) & (portfolio.stage != Stage.DEFAULTED)
        )
        count += len(loans)
        weighted += int(valued(loans)["allowance"].sum())
        present_value += int(valued(exact.of(loans))["allowance"].sum())
    error, money = weighted - present_value, policy.money
    share = f" ({abs(error) / present_value:.1%})" if present_value else ""
    if count:
        yield Finding(
            Code.INEXACT_FORMULA,
            f"weighted loss is not exact for the {counted(count, 'loan')} whose effective rate is not "
            f"the contract rate. It gives {money.text(weighted)}, which is {money.text(abs(error))}{share} "
            f"{'above' if error > 0 else 'below'} the present value formula's {money.text(present_value)}.",
        )
