"""One loan's allowance in formulas: its model under each scenario, the cap, the weights and the floor."""

import numpy as np

from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.measurement.measure import at_credit_adjusted_rate
from ledger.measurement.methods import adjustments, credit_impaired, defaulted, loss_rates, method_of
from ledger.measurement.methods.amortised_cost import unearned_fee
from ledger.measurement.methods.expected_loss import as_cash_shortfall
from ledger.measurement.methods.remaining_life import remaining_life
from ledger.measurement.parameters import Q_FACTOR
from ledger.measurement.portfolio import Portfolio
from reports.explain.model import Model, model_of
from reports.workings.collateral import proceeds, uncovered
from reports.workings.curves import curve_of
from reports.workings.schedules import ON_THE_BOOKS, expected_loss, pool_loss, principal, total_expected_loss
from reports.workings.sheet import Sheet


def allowance(sheet: Sheet, loan: Portfolio) -> str:
    """Writes the workings, and gives the formula of the allowance."""
    money, cells = loan.policy.money, loan.frame.row(0, named=True)
    owed = principal(sheet, loan)
    accrued, adjustment = (
        sheet.input(label, cells[balance.value] / money.scale, "money", ON_THE_BOOKS)
        for label, balance in (
            ("Accrued interest", Balance.ACCRUED_INTEREST),
            ("Value adjustment", Balance.VALUE_ADJUSTMENT),
        )
    )
    sheet.heading("What is at risk")
    exposure = sheet.figure("Exposure: principal and accrued interest", f"MAX({owed}+{accrued},0)")
    gross = sheet.figure("Gross carrying amount", f"MAX({owed}+{accrued}+{adjustment},0)")
    weighted = []
    for weight, case in loan.scenarios():
        sheet.heading(f"Scenario {case.scenario}" if case.scenario else method_of(loan.policy).title)
        if case.assessed_individually[0]:
            figure = sheet.figure("Allowance, assessed individually", _assessed(sheet, case, gross))
        elif at_credit_adjusted_rate(case)[0]:
            figure = sheet.figure(
                "Allowance: gross less the expected cash", f"{gross}-{_expected_value(sheet, case, exposure)}"
            )
        else:
            loss = sheet.figure("Expected loss", _loss(sheet, case, exposure))
            loss = _adjusted(sheet, case, loss, exposure, accrued)
            if case.stage[0] == Stage.DEFAULTED and cells["impaired_on"] is None:
                loss = sheet.figure(
                    "With the value adjustment (IFRS 9.B5.5.33)", f"MAX({loss}+{adjustment},0)"
                )
            figure = sheet.figure("Allowance: at most the gross carrying amount", f"MIN({loss},{gross})")
        if case.scenario:
            figure += "*" + sheet.input("Weight", weight, "rate", f"[scenarios.{case.scenario}]")
        weighted.append(figure)
    total = "+".join(weighted)
    if floor := defaulted.floor(loan)[0]:
        rate = sheet.input("Regulatory floor", floor / loan.exposure[0], "rate", "[default]")
        total = f"MAX({total},MIN({rate}*{exposure},{gross}))"
    total = f"ROUND({total},{money.decimals})"
    if cells["currency"] is None:
        return total
    rate = sheet.input(
        f"{money.code} for one {cells['currency']}", cells["to_book"], "factor", "the closing rate"
    )
    return f"ROUND({sheet.figure('Allowance in ' + cells['currency'], total)}*{rate},{money.decimals})"


def _assessed(sheet: Sheet, loan: Portfolio, gross: str) -> str:
    if (stated := loan.frame["specific_allowance"][0]) is None:
        return f"MAX({gross}-{proceeds(sheet, loan)},0)"
    amount = sheet.input("Specific allowance", stated / loan.policy.money.scale, "money", "the tape")
    return f"MIN({amount},{gross})"


def _adjusted(sheet: Sheet, loan: Portfolio, loss: str, exposure: str, accrued: str) -> str:
    if adjustments.on_accrued_interest(loan, np.ones(1))[0]:
        loss = sheet.figure("Without accrued interest", f"{loss}*(1-{accrued}/{exposure})")
    rates = [
        sheet.input(f"Q-factor {name}", rate[0], "rate", loan.parameter(Q_FACTOR + name).origin(0) or "")
        for name, rate in adjustments.q_rates(loan).items()
        if rate[0] and loan.stage[0] != Stage.DEFAULTED
    ]
    if not rates:
        return loss
    base = principal(sheet, loan) if adjustments.without_interest(loan.policy) else exposure
    return sheet.figure("With the Q-factors", f"MAX({loss}+{base}*({'+'.join(rates)}),0)")


def _at_risk(sheet: Sheet, loan: Portfolio, exposure: str) -> str:
    """What a loss rate, or the LGD of a loan in default, is a share of."""
    if not loss_rates.has_stated_rate(loan)[0]:
        return exposure if loan.policy.default.provisions else uncovered(sheet, loan, exposure)
    settings = loan.policy.loss_rates
    owed = principal(sheet, loan) if settings.base == "principal" else exposure
    return uncovered(sheet, loan, owed) if settings.after_collateral else owed


def _loss(sheet: Sheet, loan: Portfolio, exposure: str) -> str:
    match model := model_of(loan):
        case Model.INDIVIDUAL:
            raise AssertionError("an individual assessment has no model")
        case Model.LOSS_RATE | Model.DEFAULT:
            rate, discount = _loss_rate(sheet, loan), method_of(loan.policy).recovery_discount
            if model == Model.DEFAULT and discount and (factor := discount(loan)[0]) < 1:
                waiting = sheet.input(
                    "Discount factor on the recovery", factor, "factor", "[ias39] recovery_years"
                )
                rate = f"(1-(1-{rate})*{waiting})"
            return f"{_at_risk(sheet, loan, exposure)}*{rate}"
        case Model.EXPECTED_LOSS:
            return expected_loss(sheet, loan, by_stage=loan.policy.method == "ifrs9")
        case Model.CASH_SHORTFALL:
            return expected_loss(sheet, as_cash_shortfall(loan), by_stage=False)
        case Model.ECONOMIC:
            return total_expected_loss(sheet, loan)
        case Model.POOL:
            return pool_loss(sheet, loan)
        case Model.GENERAL_PROVISION | Model.INCURRED_POOL:
            pd, lgd = f"(1-{curve_of(sheet, loan, 'pd').survival('1')})", curve_of(sheet, loan, "lgd").first
            if model == Model.INCURRED_POOL:
                return f"{uncovered(sheet, loan, principal(sheet, loan))}*{pd}*{lgd}"
            lip = loan.parameter("lip")
            years = sheet.input(
                "LIP, in years", np.nan_to_num(lip.values()[0], nan=1), "count", lip.origin(0) or "not set"
            )
            return f"{uncovered(sheet, loan, exposure)}*MIN({pd}*{years},1)*{lgd}"


def _loss_rate(sheet: Sheet, loan: Portfolio) -> str:
    if not np.isnan(stated := loss_rates.stated_loss_rate(loan)[0]):
        origin = " in ".join(filter(None, (loan.parameter("loss_rate").origin(0), loan.scenario)))
        if not loan.parameter("loss_rate").stated_as("annual_loss_rate")[0]:
            return sheet.input("Loss rate", stated, "rate", origin)
        life = remaining_life(loan)
        rate = sheet.input("Annual loss rate", life.annual_rate[0], "rate", origin)
        return f"MIN({rate}*{sheet.input('Remaining life, in years', life.years[0], 'count', origin)},1)"
    source = loan.policy.default.provisions
    if source is None:
        return curve_of(sheet, loan, "lgd").first
    since = f"{source.title}, in default since {loan.frame['defaulted_on'][0]}"
    return sheet.input("Loss rate", defaulted.loss_rate(loan)[0], "rate", since)


def _expected_value(sheet: Sheet, loan: Portfolio, exposure: str) -> str:
    """Of a POCI loan, at its credit-adjusted effective rate."""
    if loan.stage[0] == Stage.DEFAULTED:
        terms = credit_impaired.working(loan).terms
        factor = sheet.input(
            "Discount factor on the recovery",
            terms["discount_factor"][0],
            "factor",
            f"from {terms['date'][0]}",
        )
        share = "" if loan.cover is None else f"*{_at_risk(sheet, loan, exposure)}/{exposure}"
        value = f"{principal(sheet, loan)}*(1-{_loss_rate(sheet, loan)}{share})*{factor}"
    else:
        below = unearned_fee(loan)[0] / loan.policy.money.scale
        contractual = sheet.input(
            "Contractual cash at that rate, less exposure",
            below,
            "money",
            "the credit-adjusted effective rate",
        )
        value = f"{exposure}+{contractual}-{sheet.figure('Expected loss', _loss(sheet, loan, exposure))}"
    return sheet.figure("Expected cash, discounted", f"MAX({value},0)")
