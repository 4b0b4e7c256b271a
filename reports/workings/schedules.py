"""The models that sum a loss over a loan's periods, as tables of formulas. Each gives that of its total."""

import numpy as np

from ledger.measurement.frames import floats
from ledger.measurement.methods.pool import POOL, period_years, periods_left
from ledger.measurement.portfolio import Portfolio
from reports.workings.collateral import cover, uncovered
from reports.workings.curves import Curve, curve_of
from reports.workings.sheet import Column, Formula, Sheet
from valuation.contracts.schedule import Schedule
from valuation.contracts.schedules import schedules

ON_THE_BOOKS = "the close"


def principal(sheet: Sheet, loan: Portfolio) -> str:
    return sheet.input("Principal", loan.loans.balance[0] / loan.policy.money.scale, "money", ON_THE_BOOKS)


def _horizon_is_a_year(sheet: Sheet, loan: Portfolio) -> str:
    """Only IFRS 9 stops at twelve months."""
    return f"{sheet.input('Stage', loan.stage[0], 'count', loan.frame['stage_reason'][0] or '')}=1"


def _periods(
    sheet: Sheet, loan: Portfolio, pd: Curve, competing: bool
) -> tuple[Schedule, int, dict[str, Column]]:
    """The contract's schedule, and from it the expected one."""
    ((_, schedule),) = schedules(loan.loans)
    count, scale = max(int((schedule.opening[:, 0] > 0).sum()), 1), loan.policy.money.scale
    days = loan.loans.grid.date_at(loan.loans.now + schedule.clock.times)
    prepayment = curve_of(sheet, loan, "prepayment")
    columns = {
        "date": Column("Date", "date", days[1 : count + 1, 0].tolist()),
        "years": Column("Years", "factor", schedule.clock.years[1 : count + 1, 0].tolist(), 0.0),
        "repaid": Column(
            "Principal due", "money", (-np.diff(schedule.balances[: count + 1, 0]) / scale).tolist()
        ),
        "interest": Column("Interest due", "money", (schedule.interest[:count, 0] / scale).tolist()),
        "balance": Column(
            "Contractual balance", "money", "{last_balance}-{repaid}", Formula(principal(sheet, loan))
        ),
        "survival": Column("Not defaulted", "factor", pd.survival("{years}"), 1.0),
    }
    if covered := cover(sheet, loan):
        share = f"MAX(1-{covered}/({{last_balance}}+{{interest}}),0)"
        columns["uncovered"] = Column("Share not covered", "factor", share)
    kept = prepayment.survival("{years}")
    if competing:
        columns["alone"] = Column("Not prepaid, with no default", "factor", kept, 1.0)
        prepays = "(1-{alone}/{last_alone})*{last_survival}/{survival}"
        kept = f"IF({{last_alone}}*{{survival}}>0,{{last_kept}}*MAX(1-{prepays},0),0)"
    return (
        schedule,
        count,
        columns
        | {
            "kept": Column("Not prepaid", "factor", kept, 1.0),
            "opening": Column("Expected balance", "money", "{last_balance}*{last_kept}"),
            "claim": Column("With its interest", "money", "{opening}+{interest}*{last_kept}"),
        },
    )


def _at_risk(columns: dict[str, Column]) -> str:
    return "*{uncovered}" * ("uncovered" in columns)


def expected_loss(sheet: Sheet, loan: Portfolio, by_stage: bool) -> str:
    """Engelmann (2018): the sum of default probability × discounted loss."""
    settings, pd, lgd = loan.policy.ifrs9, curve_of(sheet, loan, "pd"), curve_of(sheet, loan, "lgd")
    schedule, count, columns = _periods(sheet, loan, pd, settings.prepayment_model == "competing")
    length = float(np.ravel(schedule.clock.period_years)[0])
    a_year = sheet.input("Periods a year", 1 / length, "count", "the contract")
    rates, shares = (
        np.broadcast_to(one, schedule.interest.shape)[:count, 0]
        for one in (schedule.period_rate / schedule.period_share, schedule.period_share)
    )
    if np.ptp(rates) > 1e-12:
        columns["rate"], rate = Column("Contract rate", "rate", rates.tolist()), "{rate}"
    else:
        rate = sheet.input("Contract rate", rates[0], "rate", "the contract")
    share = f"(1/{a_year})"
    if loan.loans.counts_days[0]:
        columns["share"], share = Column("Share of a year", "factor", shares.tolist()), "{share}"
    effective = rate
    if settings.discount_rate == "effective":
        spread = sheet.input(
            "Effective rate less contract rate",
            floats(loan.frame, "eir_spread")[0],
            "rate",
            "fixed at recognition",
        )
        effective = f"({rate}+{spread})"
    chance = "{last_survival}-{survival}"
    if by_stage:
        least = sheet.figure(
            "Not defaulted at the horizon",
            f"IF({_horizon_is_a_year(sheet, loan)},{pd.survival('1')},0)",
            "factor",
        )
        chance = f"MAX({{last_survival}},{least})-MAX({{survival}},{least})"
    base = "{opening}" if settings.lgd_basis == "balance" else "{claim}"
    losses = {
        "practice": "{lgd}*{opening}*{discount}",
        "weighted_loss": "({lgd}*{opening}+{claim}-{opening})*{discount}"
        if settings.lgd_basis == "balance"
        else f"{{lgd}}*{{claim}}*{{discount}}*(1+{effective}*{share})/(1+{rate}*{share})",
        "present_value": f"SUMPRODUCT({{rest_cash}},{{rest_discount}})-(1-{{lgd}})*{base}*{{discount}}",
    }
    discount = f"{{last_discount}}/(1+{effective}*{share})^(({{years}}-{{last_years}})*{a_year})"
    columns |= {
        "cash": Column("Expected cash", "money", "{claim}-{balance}*{kept}"),
        "discount": Column("Discount factor", "factor", discount, 1.0),
        "chance": Column("Default probability", "rate", chance),
        "lgd": Column("LGD", "rate", lgd.at("{years}")),
        "loss": Column("Discounted loss", "money", losses[settings.formula]),
        "allowance": Column("Expected loss", "money", "{chance}*{loss}" + _at_risk(columns)),
    }
    return f"MAX(SUM({sheet.table(columns)['allowance']}),0)"


def total_expected_loss(sheet: Sheet, loan: Portfolio) -> str:
    """Equation 4 of Hlawatsch and Ostrowski."""
    cure, curve = loan.parameter("cure_rate"), loan.risk_free
    not_cured = (
        ""
        if cure.missing()[0]
        else f"(1-{sheet.input('Cure rate', cure.values()[0], 'rate', cure.origin(0) or '')})"
    )
    pd, lgd = curve_of(sheet, loan, "pd", not_cured), curve_of(sheet, loan, "lgd")
    schedule, count, columns = _periods(sheet, loan, pd, competing=False)
    if len(curve.rates) > 1:
        rates = np.interp(schedule.clock.years[1 : count + 1, 0], curve.years, curve.rates)
        columns["rate"], rate = Column("Risk-free rate", "rate", rates.tolist()), "{rate}"
    else:
        own = loan.scenario and loan.policy.scenarios[loan.scenario].risk_free is not None
        rate = sheet.input(
            "Risk-free rate",
            curve.rates[0],
            "rate",
            f"[scenarios.{loan.scenario}]" if own else loan.policy.name,
        )
    columns |= {
        "discount": Column("Discount factor", "factor", f"(1+{rate})^(-{{years}})"),
        "chance": Column("Write-off probability", "rate", "{last_survival}-{survival}"),
        "lgd": Column("LGD", "rate", lgd.at("{years}")),
        "allowance": Column(
            "Expected loss", "money", "{claim}*{chance}*{lgd}*{discount}" + _at_risk(columns)
        ),
    }
    return f"SUM({sheet.table(columns)['allowance']})"


def pool_loss(sheet: Sheet, loan: Portfolio) -> str:
    """Benes and Motl. The last row stands for all the periods from then on."""
    terms, left = POOL.working(loan).terms, float(periods_left(loan)[0])
    pd, lgd = curve_of(sheet, loan, "pd"), curve_of(sheet, loan, "lgd")
    a_year = sheet.input("Periods a year", 1 / period_years(loan.loans)[0], "count", "the contract")
    counted, at_risk = lgd.at("{years}"), uncovered(sheet, loan, principal(sheet, loan))
    if loan.policy.method == "ifrs9":
        counted = f"IF(AND({_horizon_is_a_year(sheet, loan)},{{last_years}}>1-1E-9),0,{counted})"
    within, tail = "1", "1/(1-{carried})"
    if np.isfinite(left):
        remaining = (
            f"MAX({sheet.input('Periods to maturity', left, 'count', 'the contract')}-{{last_period}},0)"
        )
        within, tail = (
            f"MIN({remaining},1)",
            f"IF({remaining}>0,(1-{{carried}}^{remaining})/(1-{{carried}}),0)",
        )
    columns = {
        "period": Column("Period", "count", "{last_period}+1", 0.0),
        "years": Column("Years", "factor", f"{{period}}/{a_year}", 0.0),
        "paydown": Column("Paid down or prepaid", "rate", terms["paydown"].to_list()),
        "rate": Column("Rate of the period", "rate", terms["period_rate"].to_list()),
        "survival": Column("Not defaulted", "factor", pd.survival("{years}"), 1.0),
        "chance": Column(
            "Default probability", "rate", "IF({last_survival}>0,1-{survival}/{last_survival},1)"
        ),
        "carried": Column("Carried on, discounted", "factor", "(1-{chance})*(1-{paydown})/(1+{rate})"),
        "balance": Column("Discounted balance after", "money", "{last_balance}*{carried}", Formula(at_risk)),
        "periods": Column(
            "Periods counted", "factor", [*[Formula(within)] * (terms.height - 1), Formula(tail)]
        ),
        "lgd": Column("LGD", "rate", counted),
        "allowance": Column("Expected loss", "money", "{last_balance}*{periods}*{chance}*{lgd}"),
    }
    return f"SUM({sheet.table(columns)['allowance']})"
