from datetime import date

import pytest

import lossbook
from lossbook import BadInput, Book
from lossbook.api.book import location_of
from tests.support import entries, loan, policy, tape

GRADES = {"A": {"pd": 0.001}, "B": {"pd": 0.003}, "C": {"pd": 0.02}, "D": {"pd": 0.04}}


def rules(**staging):
    return policy(method="ifrs9", risk={"lgd": 0.5, "grades": GRADES}, staging=staging)


def standing(book, *columns):
    with location_of(book).reading() as store:
        return [store.loan(close, 1, columns).drop("loan").row(0) for close in store.closes]


def month_by_month(book, staging, *changes):
    for month, change in enumerate(changes, start=1):
        book.close(tape(loan(**{"grade": "C"} | change)), rules(**staging), date(2021, month, 15))


@pytest.mark.parametrize(
    ("staging", "row", "stage"),
    [
        ({}, {"days_past_due": 29}, 1),
        ({}, {"days_past_due": 30}, 2),
        ({}, {"days_past_due": 89}, 2),
        ({}, {"days_past_due": 90}, 3),
        ({"days_past_due": 45}, {"days_past_due": 44}, 1),
        ({}, {"status": "defaulted"}, 3),
        ({}, {"default_date": "2021-01-05"}, 3),
        ({}, {"default_date": "2021-01-05", "status": "performing"}, 1),
        ({}, {"days_past_due": 120, "stage": 1}, 1),
        ({}, {"stage": 3}, 3),
        ({}, {"origination_grade": "A"}, 1),
        ({"relative_pd": 2}, {"grade": "D", "origination_grade": "C"}, 2),
        ({"relative_pd": 2}, {"origination_pd": 0.0101}, 1),
        ({"relative_pd": 3}, {"grade": "B", "origination_grade": "A"}, 2),
        ({"relative_pd": 3, "low_risk_pd": 0.003}, {"grade": "B", "origination_grade": "A"}, 1),
        ({"relative_pd": 3, "low_risk_grades": ["B"]}, {"grade": "B", "origination_grade": "A"}, 1),
        ({"low_risk_grades": ["C"]}, {"days_past_due": 30}, 2),
        ({"absolute_pd": 0.017}, {"origination_grade": "B"}, 2),
        ({"absolute_pd": 0.018}, {"origination_grade": "B"}, 1),
        ({"relative_pd": 2, "absolute_pd": 0.018}, {"origination_grade": "B"}, 2),
        ({"relative_pd": 2, "absolute_pd": 0.018, "pd_tests": "both"}, {"origination_grade": "B"}, 1),
        ({"notches": 2, "grades": list(GRADES)}, {"origination_grade": "A"}, 2),
        ({"notches": 2, "grades": list(GRADES)}, {"origination_grade": "B"}, 1),
    ],
)
def test_each_rule_and_its_boundary(staging, row, stage):
    assert (
        lossbook.value(tape(loan(**{"grade": "C"} | row)), rules(**staging), "2021-06-30")["stage"][0]
        == stage
    )


def test_the_book_remembers_the_pd_at_origination_and_stores_the_reason(quick_book):
    month_by_month(quick_book, {"relative_pd": 2}, {}, {"grade": "D"}, {})
    assert standing(quick_book, "booked_stage", "stage_reason") == [
        (1, "no significant rise in credit risk"),
        (2, "PD at least 2 times that at origination"),
        (1, "no significant rise in credit risk"),
    ]


def test_a_cure_waits_out_each_probation_in_turn(quick_book):
    probation = {"default_probation_months": 2, "probation_months": 3}
    month_by_month(quick_book, probation, {"days_past_due": 90}, *[{}] * 5)
    assert [stage for (stage,) in standing(quick_book, "booked_stage")] == [3, 3, 2, 2, 1, 1]


def test_new_arrears_start_the_probation_again(quick_book):
    late = {"days_past_due": 30}
    month_by_month(quick_book, {"probation_months": 2}, late, {}, late, {}, {})
    assert [stage for (stage,) in standing(quick_book, "booked_stage")] == [2, 2, 2, 2, 1]


def test_a_transfer_moves_the_allowance_before_it_is_remeasured(quick_book):
    quick_book.close(tape(loan(rate=0, grade="C")), rules(), "2020-12-31")
    quick_book.close(tape(loan(rate=0, grade="C", days_past_due=30)), as_of="2021-12-31")
    assert entries(quick_book, movement="transfer", stage=1) == [
        ("loans.allowance", "loan_loss_provision", "10.00")
    ]
    assert entries(quick_book, batch=2, stage=2) == [
        ("loan_loss_provision", "loans.allowance", "10.00"),
        ("loan_loss_provision", "loans.allowance", f"{500 * (1 - 0.98**3) - 10:.2f}"),
    ]


def test_a_stricter_staging_rule_is_an_assumption(quick_book):
    late = tape(loan(rate=0, grade="C", days_past_due=20))
    quick_book.close(late, rules(), "2021-12-31")
    quick_book.close(late, rules(days_past_due=15), "2022-12-31")
    assert quick_book.journal(batch=2)["movement"].unique(maintain_order=True).to_list() == [
        "transfer",
        "assumptions",
    ]


def test_a_loan_on_probation_that_cannot_be_valued_stops_the_close(quick_book):
    by_rate = policy(method="ifrs9", risk={"loss_rate": 0.01}, staging={"default_probation_months": 3})
    quick_book.close(tape(loan(status="defaulted", lgd=0.5)), by_rate, "2021-01-31")
    with pytest.raises(BadInput, match="1 loan has no lgd"):
        quick_book.close(tape(loan()), as_of="2021-02-28")


def test_a_grade_that_has_no_notch_is_named():
    with pytest.raises(BadInput, match='grade: "C" is not among the grades under'):
        lossbook.value(tape(loan(grade="C")), rules(notches=1, grades=["A", "B"]), "2021-06-30")


def test_the_pd_tests_can_compare_lifetime_pds(tmp_path):
    """The first year's PD stays at 1%, and that of the later years triples."""
    grades = {"A": {"pd": 0.01}, "B": {"pd": [0.01, 0.03]}}
    rows = tape(loan(as_of="2020-12-31", grade="A"), loan(as_of="2021-01-31", grade="B"))
    found = {}
    for horizon in ("one_year", "lifetime"):
        staging = {"relative_pd": 2, "pd_horizon": horizon}
        book = Book(tmp_path / "books.db", horizon)
        book.close(rows, policy(method="ifrs9", risk={"lgd": 0.4, "grades": grades}, staging=staging))
        found[horizon] = book.report("loans")["stage"].item()
    assert found == {"one_year": 1, "lifetime": 2}


def test_a_forborne_loan_has_a_probation_of_its_own(quick_book):
    forborne = {"forborne": "yes", "modified_on": "2021-01-15"}
    days = ("2021-01-31", "2021-06-30", "2021-07-31")
    rows = tape(loan(as_of="2020-12-31"), *(loan(as_of=day, **forborne) for day in days))
    quick_book.close(rows, policy(method="ifrs9", staging={"forbearance_probation_months": 6}))
    assert [quick_book.report("loans", as_of=day)["stage"].item() for day in days] == [2, 2, 1]


@pytest.mark.parametrize(("method", "provided"), [("cecl", False), ("ifrs9", True)])
def test_a_cancellable_commitment_has_no_provision_under_cecl(method, provided):
    rules = policy(method=method, risk={"pd": 0.02, "lgd": 0.4, "ccf": 0.5})
    valued = lossbook.value(tape(loan(balance=500, undrawn=500, cancellable="yes")), rules, "2020-12-31")
    assert (valued["undrawn_provision"].item() > 0) == provided
