"""LibreOffice works out the auditor's formulas, and must come to what was booked."""

import shutil
import subprocess

import openpyxl
import pytest

import lossbook
from lossbook import Book
from tests.support import loan, tape

pytestmark = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")

DAY = "2022-03-17"
RISK = {"pd": 0.04, "lgd": 0.35, "prepayment": 0.1, "ccf": 0.5, "lip": 0.75, "paydown": 0.4}
CURVES = {
    "curve": {"pd": [0.02, 0.05, 0.03], "lgd": [0.3, 0.45], "cure_rate": 0.2},
    "rated": {"loss_rate": 0.03},
    "warm": {"annual_loss_rate": 0.01, "q_factors": {"outlook": 0.002}},
    "aged": {
        "pd": {"years": [1, 2, 4], "cumulative": [0.01, 0.06, 0.1], "by_age": True},
        "pd_by_arrears": {"days_past_due": [30], "pd": [0.4], "up_to_date": 0.8},
    },
}
SCENARIOS = {
    "up": {"weight": 0.4, "risk": {"lgd": 0.2}},
    "down": {"weight": 0.6, "factor": [-1.5, -0.5], "correlation": 0.12, "collateral_shock": -0.2},
}
ECONOMY = {
    "macro": {"intercept": 2, "coefficients": {"jobless": -0.4}, "correlation": 0.1, "unexplained": 0.6},
    "scenarios": {"slump": {"weight": 1, "economy": {"jobless": [8]}, "reversion_years": 2}},
}
POLICIES = {
    "ifrs9": {"method": "ifrs9", "scenarios": SCENARIOS},
    "cecl": {"method": "cecl", "ifrs9": {"formula": "weighted_loss", "prepayment_model": "competing"}},
    "elections": {
        "method": "cecl",
        "cecl": {"accrued_interest": "excluded"},
        "loss_rates": {"base": "principal", "after_collateral": True},
    }
    | ECONOMY,
    "case_2": {"method": "ifrs9", "ifrs9": {"formula": "weighted_loss", "lgd_basis": "balance_and_interest"}},
    "practice": {"method": "ifrs9", "ifrs9": {"formula": "practice", "discount_rate": "contract"}},
    "economic": {"method": "economic", "risk_free": {"rates": [0.01, 0.02, 0.04]}},
    "flat": {
        "method": "economic",
        "risk_free": 0.03,
        "default": {"source": "bank_of_portugal_2003", "performing_floor": 0.03},
    },
    "ias39": {"method": "ias39", "ias39": {"specific_from": 1000, "recovery_years": 2}},
    "pool": {"method": "pool"},
    "incurred": {"method": "pool", "pool": {"allowance": "incurred"}},
}


def loans():
    def lent(name, **changes):
        terms = {
            "principal": 500_000,
            "frequency": "quarterly",
            "repayment": "annuity",
            "days_past_due": 0,
            "balance": 380_000,
        }
        return loan(loan_id=name, security="none", **terms | changes)

    bought = {
        "acquired_on": "2022-03-05",
        "purchase_price": 200_000,
        "credit_impaired": "yes",
        "balance": 300_000,
    }
    return tape(
        lent("plain"),
        lent("=1+1", fee=9000, segment="curve", days_past_due=45, frequency="monthly", balance=420_000),
        lent("curve", segment="curve", repayment="bullet"),
        lent("rated", segment="rated"),
        lent("bad", fee=9000, days_past_due=200, balance=450_000),
        lent("card", repayment="revolving", term=None, balance=90_000, undrawn=1000, frequency="monthly"),
        lent("facility's", repayment="revolving", balance=90_000, days_past_due=40, segment="curve"),
        lent("poci", **bought),
        lent("poci bad", days_past_due=300, **bought),
        lent("poci secured", days_past_due=300, collateral_value=150_000, **bought),
        lent("secured", collateral_value=300_000, day_count="ACT/360", fee=9000, days_past_due=45),
        lent("secured bad", collateral_value=300_000, days_past_due=200),
        lent("secured warm", collateral_value=100_000, segment="warm"),
        lent("dependent", collateral_value=300_000, collateral_dependent="yes"),
        lent("assessed", specific_allowance=12_345),
        lent("aged", segment="aged", days_past_due=35),
        lent("flat", interest_method="flat", frequency="weekly"),
        lent("once", frequency="at_maturity", balance=500_000),
        lent("euro", currency="EUR"),
    )


def policy(name, folder):
    (folder / "rates.csv").write_text(f"date,EUR\n{DAY},0.9\n")
    collateral = {"haircut": 0.2, "cost_to_sell": 0.05, "years_to_sell": 1.5}
    shared = {"currency": "USD", "exchange_rates": str(folder / "rates.csv"), "collateral": collateral}
    return shared | {"risk": RISK | {"segments": CURVES}} | POLICIES[name]


def changed_pd(source, target):
    workbook = openpyxl.load_workbook(source)
    (row,) = (row for row in workbook["Loan plain"].iter_rows(max_col=2) if row[0].value == "PD")
    row[1].value = 0.07
    workbook.save(target)


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    """Each policy's book, and the folder of the workbooks as LibreOffice has worked them out."""
    folder, books = tmp_path_factory.mktemp("workings"), {}
    for name in POLICIES:
        book = books[name] = Book(folder / "books.db", name)
        book.close(loans(), policy(name, folder), DAY)
        lossbook.write_workings(book, loans()["loan_id"], folder / f"{name}.xlsx")
        lossbook.write_workings(book, ["plain"], folder / f"{name}-changed.xlsx")
        changed_pd(folder / f"{name}-changed.xlsx", folder / f"{name}-changed.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, *folder.glob("*.xlsx")], check=True, capture_output=True, timeout=600)
    return books, folder / "out"


def rebuilt(path):
    rows = openpyxl.load_workbook(path, data_only=True, read_only=True)["Loans"].iter_rows(
        min_row=6, values_only=True
    )
    return {row[0]: row[3] for row in rows if row[0] != "Total"}


@pytest.mark.parametrize("name", POLICIES)
def test_the_formulas_give_the_booked_allowance_within_a_cent(worked, name):
    books, folder = worked
    booked = dict(
        books[name].report("loans").select("loan_id", "allowance").cast({"allowance": float}).rows()
    )
    assert rebuilt(folder / f"{name}.xlsx") == pytest.approx(booked, abs=0.0101, rel=0)


@pytest.mark.parametrize("name", POLICIES)
def test_another_pd_in_its_cell_gives_what_value_gives(worked, name):
    books, folder = worked
    rules = policy(name, folder)
    rules["risk"]["pd"] = 0.07
    valued = float(lossbook.value(loans(), rules, DAY).filter(loan_id="plain")["allowance"][0])
    assert valued > books[name].report("loans").filter(loan_id="plain")["allowance"][0]
    assert rebuilt(folder / f"{name}-changed.xlsx")["plain"] == pytest.approx(valued, abs=0.0101, rel=0)
