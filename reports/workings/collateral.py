"""What a loan's collateral covers, as formulas."""

from ledger.measurement.portfolio import Portfolio
from reports.workings.sheet import Sheet


def proceeds(sheet: Sheet, loan: Portfolio) -> str:
    if (held := loan.collateral) is None:
        return "0"
    value = sheet.input("Collateral", held.value[0] / loan.policy.money.scale, "money", "this loan's part")
    haircut = sheet.input("Haircut", held.haircut[0], "rate", "[collateral]")
    costs = sheet.input("Cost to sell", held.cost_to_sell[0], "rate", "[collateral]")
    if loan.scenario:
        value += f"*(1+{sheet.input('Price shock', held.shock[0], 'rate', f'[scenarios.{loan.scenario}]')})"
    return sheet.figure("Proceeds of the collateral", f"{value}*(1-{haircut})*(1-{costs})")


def cover(sheet: Sheet, loan: Portfolio) -> str | None:
    """The proceeds on the day of default. None if the loan has no collateral that counts."""
    if (held := loan.collateral) is None:
        return None
    years = sheet.input("Years to sell", held.years_to_sell[0], "count", "[collateral]")
    compounded = (1 + loan.effective_rate[0]) ** (1 / loan.loans.period_years[0]) - 1
    rate = sheet.input("Effective rate, compounded to a year", compounded, "rate", "the contract")
    return sheet.figure("Cover", f"{proceeds(sheet, loan)}*MIN((1+{rate})^(-{years}),1)")


def uncovered(sheet: Sheet, loan: Portfolio, owed: str) -> str:
    covered = cover(sheet, loan)
    return owed if covered is None else sheet.figure("Not covered", f"MAX({owed}-{covered},0)")
