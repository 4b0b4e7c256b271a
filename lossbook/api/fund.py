"""Studies of a dynamic fund. Section numbers are those of Wezel, Chan-Lau and Columba (2012)."""

from collections.abc import Sequence
from typing import get_args

import polars as pl

from ledger.capital.book import CapitalBook
from ledger.capital.shock import Figures, book_shock, given_shock
from ledger.core.errors import BadInput
from ledger.fund.calibration import calibrated_rates, pds_of_banks, periods_of_year, rolling_rates
from ledger.fund.setups import (
    POOLINGS,
    ceiling_bases,
    check_calibrated,
    check_pooling,
    downturn_periods,
    every_system,
    set_up,
    settings_under,
)
from ledger.fund.stress import drawn_buffers, fitted_processes, without_take_on
from ledger.fund.terms import unused_keys
from lossbook.api.book import Book, location_of
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.fund.files import read_loss_parameters
from lossbook.inputs.fund.histories import HistorySource, load_sample
from lossbook.inputs.policy_files import PolicySource, load_policy
from lossbook.reading import Data
from reports.dates import long_date, report_date, subtitle
from reports.fund.limit import limit_study
from reports.fund.paths import paths_study
from reports.fund.placement import QUARTERS, placement_grid
from reports.fund.rates import peru_study, rates_study
from reports.fund.stress import stress_study
from reports.fund.study import FundStudy
from reports.table import Table
from valuation.fund.calibration import Pooling, fixed_and_variable
from valuation.fund.limit import miscalibration
from valuation.fund.path import fund_path
from valuation.fund.write_offs import Form

_PARAMETERS = ("median_pd", "stress_pd", "median_lgd", "stress_lgd")
PAPER_AVERSIONS = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8)
_DRAWS = range(100, 1_000_001)


def simulate_fund(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    system: str | Sequence[str] | None = None,
    calibrate: Pooling | None = None,
    total: bool = False,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The tables `paths` and `smoothing`, for each bank or, with `total`, for their sum. Section IV.B.

    `system` is one name, several, or "all": every system that the policy has the terms for.
    `calibrate` takes alpha and beta from the history itself.
    """
    sample, rules = load_sample(history, policy, start, end)
    if rules.dynamic is None and calibrate is None:
        raise BadInput(
            "There are no rates to simulate with. Give a --policy that has a [dynamic] section, "
            "or take them from the history with --calibrate weighted."
        )
    names = [system] if isinstance(system, str) else list(system or ())
    if "all" in names:
        setups, notes = every_system(sample, rules, calibrate)
    else:
        names = names or [rules.dynamic.system if rules.dynamic else "spain"]
        setups, notes = {name: set_up(sample, rules, name, calibrate) for name in names}, []
    systems = [setup.system for setup in setups.values()]
    check_calibrated(systems, calibrate)
    notes += [note for setup in setups.values() for note in setup.notes]
    notes += map(str, unused_keys(settings_under(rules, None), systems))
    paths = {name: fund_path(setup.system, setup.terms, setup.history) for name, setup in setups.items()}
    return paths_study(sample, paths, total, notes)


def calibrate_fund(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    pooling: Pooling = "weighted",
    rolling_months: int | None = None,
    neutral_year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The table `rates`: alpha from write-offs, and beta from net specific provisions. Section IV.A.

    Both are averages over the history, or over each window of `rolling_months`.
    With `neutral_year`, alpha is that year's alone.
    """
    check_pooling(pooling)
    sample, _ = load_sample(history, policy, start, end)
    past, notes = sample.history, [f"The rates are calibrated {POOLINGS[pooling]}."]
    neutral = None if neutral_year is None else periods_of_year(sample, neutral_year)
    if neutral is not None:
        notes.append(f"Alpha is that of {neutral_year} alone.")
    if rolling_months is None:
        frame = calibrated_rates(sample, past.has_flows, neutral, pooling)
    else:
        frame = rolling_rates(sample, rolling_months, neutral, pooling)
    if past.write_offs is None:
        notes.append('There is no alpha, since the history has no column "write_offs".')
    return rates_study(sample, frame, notes)


def calibrate_peru(
    parameters: Data,
    history: "HistorySource | None" = None,
    policy: PolicySource | None = None,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The table `rates`: Peru's fixed and variable rates, from median and stress PD and LGD. Section VI.C.

    With a `history` of several banks, their write-off rates stand in for the PDs.
    """
    if history is None and any(given is not None for given in (policy, start, end)):
        raise BadInput("A policy and a span of dates are for a history. Give one, or leave them out.")
    sheet = read_loss_parameters(parameters, with_pds=history is None)
    rows, notes = sheet.rows, sheet.all_notes
    if history is not None:
        rows = rows.hstack(pds_of_banks(sheet, load_sample(history, policy, start, end)[0]))
        notes.append("The PDs are the median and the second highest of the banks' annual write-off rates.")
    fixed, variable = fixed_and_variable(*(rows[name].to_numpy() for name in _PARAMETERS))
    return peru_study(rows.select("category", *_PARAMETERS, fixed=fixed, variable=variable), notes)


def best_fund_limit(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    downturn_start: DateLike | None = None,
    downturn_end: DateLike | None = None,
    aversions: Sequence[float] = PAPER_AVERSIONS,
    system: str | None = None,
    calibrate: Pooling | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The tables `best`, a ceiling for each aversion, and `losses`, the loss function itself. Annex II.

    The downturn is by default the one that the policy's trigger gives. With no [dynamic] section,
    the fund is Spain's, calibrated on the history.
    """
    if not aversions or not all(0 <= aversion <= 1 for aversion in aversions):
        raise BadInput("An aversion is a number from 0 (only risk counts) to 1 (only cost counts).")
    sample, rules = load_sample(history, policy, start, end)
    setup = set_up(sample, rules, system, calibrate or (None if rules.dynamic else "weighted"))
    downturn = downturn_periods(setup.history, rules, to_date(downturn_start), to_date(downturn_end))
    curves = {
        basis: miscalibration(setup.system, setup.terms, setup.history, downturn, basis)
        for basis in ceiling_bases(setup)
    }
    dates = [day for day, within in zip(setup.history.dates, downturn, strict=True) if within]
    return limit_study(sample, curves, list(dict.fromkeys(aversions)), dates, setup.notes)


def stress_fund(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    draws: int = 20_000,
    seed: int = 0,
    opening_provisions: float = 0.015,
    form: Form | None = None,
    centre: bool = False,
    replenish: bool = True,
    system: str | None = None,
    calibrate: Pooling | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The tables `buffers`, as the paper's Table 3, and `processes`, as its Table 2. Section V.

    With no [dynamic] section, the fund is Spain's, calibrated for each bank.
    """
    _check_options(draws, seed, opening_provisions, form)
    sample, rules = load_sample(history, policy, start, end)
    sample = without_take_on(sample)
    processes = fitted_processes(sample, form, centre)
    setup = set_up(sample, rules, system, calibrate or (None if rules.dynamic else "bank"))
    check_calibrated([setup.system], calibrate)
    buffers = [
        drawn_buffers(setup, bank, process, draws, seed, opening_provisions, replenish)
        for bank, process in enumerate(processes)
    ]
    design = (
        f"{setup.system.title}: {draws:,} draws with seed {seed}, from provisions of "
        f"{100 * opening_provisions:.4g}% of loans. Specific provisions are as in the history"
        + (", and make up for unexpected write-offs a period later." if replenish else ", whatever is drawn.")
    )
    unused = map(str, unused_keys(settings_under(rules, None), [setup.system]))
    return stress_study(sample, processes, buffers, [design, *setup.notes, *unused])


def _check_options(draws: int, seed: int, opening_provisions: float, form: str | None) -> None:
    if draws not in _DRAWS:
        raise BadInput(f"The number of draws must be from {_DRAWS[0]} to {_DRAWS[-1]:,}, not {draws:,}.")
    if seed < 0:
        raise BadInput(f"The seed must be 0 or more, not {seed}.")
    if not 0 <= opening_provisions <= 1:
        raise BadInput(f"Opening provisions are a share of loans, such as 0.015, not {opening_provisions}.")
    if form not in (None, *get_args(Form)):
        raise BadInput(f'"{form}" is not a form of the distribution. The forms are maximum and minimum.')


def fund_placement(
    book: Book | None = None,
    *,
    as_of: DateLike | None = None,
    policy: PolicySource | None = None,
    payouts: Sequence[float] = QUARTERS,
    capital_shares: Sequence[float] = QUARTERS,
    capital: float | None = None,
    rwa: float | None = None,
    earnings: float | None = None,
    provisions: float | None = None,
    tax: float | None = None,
    fund: float | None = None,
    average: float | None = None,
    shock: float | None = None,
    cap: float | None = None,
) -> pl.DataFrame:
    """The grid of `dynamic placement`, from a book or from the given figures."""
    given = Figures(capital, rwa, earnings, provisions, tax, fund, average, shock, cap)
    return placement_table(book, given, as_of, policy, payouts, capital_shares).frame


def placement_table(
    book: Book | None,
    given: Figures,
    as_of: DateLike | None,
    policy: PolicySource | None,
    payouts: Sequence[float],
    capital_shares: Sequence[float],
) -> Table:
    grid = (payouts or QUARTERS, capital_shares or QUARTERS)
    if book is None or not given.need_a_book:
        if book is not None or as_of is not None or policy is not None:
            raise BadInput("A book has its own capital and RWA. Leave out --capital and --rwa, or the book.")
        return placement_grid(given_shock(given), *grid, "After a year's provisioning shock")
    if (given.provisions is None) == (given.shock is None):
        raise BadInput(
            "Give the shock to the book in one way: --provisions AMOUNT, or --shock as a share of its loans. "
            "To use no book, give --capital, --rwa, --earnings, --provisions, --tax, --fund and --average."
        )
    other = None if policy is None else load_policy(policy)
    with location_of(book).reading() as store:
        day = report_date(store, to_date(as_of))
        shock = book_shock(CapitalBook(store, other), day, given)
        return placement_grid(shock, *grid, subtitle(store, f"after a year's shock from {long_date(day)}"))
