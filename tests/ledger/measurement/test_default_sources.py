"""A defaulted loan's allowance from the source that the policy names."""

import math

import pytest

import lossbook
from lossbook import BadInput
from tests.support import loan, policy, tape

AS_OF = "2024-06-15"
TABLE_3, TABLE_4, TABLE_5 = "dermine_carvalho_table_3", "bank_of_portugal_2003", "dermine_carvalho_table_5"
FIRM = {"sector": "manufacturing", "firm_age_months": 204, "year_1996": 0, "loan_size": 0.1}
MODEL = """
link = "logit"
until = 24
[month.0]
constant = 1.0
principal = -0.0000005
region = { north = 0.0, south = -1.0 }
[month.12]
constant = -1.0
past_recovery = 2.0
"""


def defaulted(months, loan_id="A", days=0, **changes):
    """Owes 1,000,000, and defaulted so many months and days before `AS_OF`."""
    year, month = divmod(2024 * 12 + 5 - months, 12)
    terms = {"start_date": "2015-01-15", "term": 240, "accrued_interest": 0, "security": "none"}
    terms |= {"default_date": f"{year}-{month + 1:02}-{15 - days:02}", "principal": 10**6, "balance": 10**6}
    return loan(loan_id=loan_id, **terms | changes)


def rates(*loans, method="economic", **default):
    loans = [one | {"loan_id": f"{place:03}"} for place, one in enumerate(loans)]
    valued = lossbook.value(tape(*loans), policy(method=method, default=default), AS_OF)
    return pytest.approx([float(amount) / 10**6 for amount in valued.sort("loan_id")["allowance"]], abs=1e-7)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


# The months at which each class ends, and its percentages for no security, a guarantee and collateral.
CLASSES = [
    (3, 1, 1, 1),
    (6, 25, 10, 10),
    (9, 50, 25, 25),
    (12, 75, 25, 25),
    (15, 100, 50, 50),
    (18, 100, 75, 50),
    (24, 100, 100, 75),
    (30, 100, 100, 75),
    (36, 100, 100, 100),
    (48, 100, 100, 100),
    (60, 100, 100, 100),
    (100, 100, 100, 100),
]


@pytest.mark.parametrize("place", range(12))
def test_each_class_of_table_4_starts_a_day_after_the_last_and_includes_its_end(place):
    end, *percentages = CLASSES[place]
    first_day = {"months": CLASSES[place - 1][0], "days": 1} if place else {"months": 0}
    loans = [
        defaulted(**when, security=security)
        for when in (first_day, {"months": end})
        for security in ("none", "guarantee", "collateral")
    ]
    assert rates(*loans, source=TABLE_4) == [percent / 100 for percent in percentages] * 2


@pytest.mark.parametrize("method", ["economic", "ifrs9", "cecl", "ias39", "pool"])
def test_the_source_and_the_floor_apply_under_every_method(method):
    loans = [defaulted(13), defaulted(13, security="guarantee")]
    assert rates(*loans, method=method, source=TABLE_3) == [1 - 0.667, 1 - 0.205]
    assert rates(*loans, method=method, source=TABLE_3, floor=TABLE_4) == [1, 1 - 0.205]


def test_table_3_is_read_between_and_beyond_its_months_as_the_policy_says():
    loans = [defaulted(10, days=5), defaulted(50), defaulted(70)]
    assert rates(*loans, source=TABLE_3) == [1 - (0.708 + 0.667) / 2, 1 - 0.432 * 18 / 31, 1]
    assert rates(*loans, source=TABLE_3, between="step") == [1 - 0.708, 1 - 0.432, 1]
    assert rates(*loans[1:], source=TABLE_3, after_last="hold") == [1 - 0.432] * 2


def test_table_3_has_an_unweighted_curve_and_one_for_all_loans():
    unsecured = defaulted(19, security=None)
    assert rates(unsecured, source=TABLE_3, weighting="unweighted", curves_by="all") == [1 - 0.33]


def test_table_5_reads_past_recovery_and_covariates_from_the_tape():
    row = defaulted(7, past_recovery=0.5, security="guarantee", **FIRM | {"sector": "trade"})
    index = 1.33 + 2.76 * 0.5 - 0.65 - 1.18 - 0.0007 * 204
    assert rates(row, source=TABLE_5) == [1 - math.exp(-math.exp(-index))]


def test_a_payment_lowers_the_rate_that_a_model_gives_at_the_next_close(quick_book):
    rules = policy(default={"source": TABLE_5, "constants": FIRM})
    quick_book.close(tape(defaulted(7, rate=0.0)), rules, "2024-05-15")
    quick_book.close(tape(defaulted(7, rate=0.0, balance=500_000)), rules, AS_OF)
    # Table 6: month 7, no guarantee, half recovered.
    assert quick_book.report("defaults")["coverage"].item() == pytest.approx(0.18, abs=0.01)


def test_a_model_file_takes_money_in_whole_units_and_any_column_of_text(write, book):
    def logistic(index):
        return 1 / (1 + math.exp(-index))

    rules = policy(default={"source": write("model.toml", MODEL)})
    book.close(tape(defaulted(1, region="south")), rules, "2024-05-15")
    assert book.report("defaults")["coverage"].item() == pytest.approx(1 - logistic(1 - 0.5 - 1))
    book.close(tape(defaulted(1, region="north")), as_of="2024-08-15")
    recovery = 0.75 * logistic(1 - 0.5) + 0.25 * logistic(-1)
    assert book.report("defaults")["coverage"].item() == pytest.approx(1 - recovery, abs=1e-7)


def test_a_book_can_leave_a_model_and_the_columns_that_it_read(write, quick_book):
    model = policy(default={"source": write("model.toml", MODEL)})
    quick_book.close(tape(defaulted(1, region="south")), model, "2024-05-15")
    quick_book.close(tape(defaulted(1)), policy(), AS_OF)
    assert quick_book.report("defaults")["allowance"].item() == 200_000


def test_curves_can_be_by_segment(write):
    curves = write(
        "curves.csv", "group,month,weighted\nfarms,0,0.8\nfarms,10,0.6\nshops,0,0.3\nshops,10,0.1\n"
    )
    loans = [defaulted(5, segment="farms"), defaulted(10, segment="shops"), defaulted(11, segment="shops")]
    assert rates(*loans, source=curves, curves_by="segment") == [0.3, 0.9, 1]
    with pytest.raises(BadInput, match=r'curves_by is "security", but the groups of .* are farms, shops'):
        rates(*loans, source=curves)


def test_another_regulators_schedule_is_a_table(write):
    schedule = write("rules.csv", "up_to_months,all\n6,0.1\n12,0.5\n,1\n")
    loans = [defaulted(6, security=None), defaulted(6, days=1), defaulted(12, days=1)]
    assert rates(*loans, source={"schedule": schedule}) == [0.1, 0.5, 1]
    assert rates(*loans, floor=schedule) == [0.2, 0.5, 1]


def test_a_floor_leaves_performing_loans_alone_unless_they_have_their_own():
    sound = defaulted(0, default_date=None, pd=0.0)
    assert rates(sound, floor=TABLE_4) == [0]
    assert rates(sound, floor=TABLE_4, performing_floor=0.01) == [0.01]


def test_a_defaulted_loan_with_no_security_is_refused_and_a_performing_one_is_not():
    loans = [defaulted(4), defaulted(4, security=None), defaulted(0, default_date=None, security=None)]
    with pytest.raises(BadInput, match="is empty, and Bank of Portugal") as refusal:
        rates(*loans, floor=TABLE_4)
    assert refusal.value.problems.select("line", "column").rows() == [(3, "security")]


def test_a_loan_on_probation_still_needs_its_security(quick_book):
    rules = policy(default={"source": TABLE_4}, staging={"default_probation_months": 6})
    quick_book.close(tape(defaulted(4)), rules, "2024-05-15")
    with pytest.raises(BadInput, match="security"):
        quick_book.close(tape(defaulted(4, default_date=None, security=None)), rules, AS_OF)


def test_a_level_that_the_model_never_saw_is_refused(write):
    with pytest.raises(BadInput, match='region: "east" is not one of north, south'):
        rates(defaulted(1, region="east"), source=write("model.toml", MODEL))


@pytest.mark.parametrize(
    ("default", "message"),
    [
        ({"weighting": "unweighted"}, "weighting has no effect without a curve"),
        ({"source": TABLE_4, "after_last": "hold"}, "after_last has no effect"),
        ({"source": TABLE_3, "schedule_from": "missed_payment"}, "schedule_from has no effect"),
        ({"source": "bank_of_spain"}, "must be one of lgd, bank_of_portugal_2003"),
        ({"floor": TABLE_3}, "must be bank_of_portugal_2003, or the file"),
        ({"source": TABLE_5, "constants": {"age": 3}}, "age is not an input"),
        ({"source": TABLE_5, "constants": {"sector": "mining"}}, "sector must be one of real"),
        ({"source": TABLE_5, "constants": {"loan_size": "big"}}, "loan_size must be a number"),
        ({"source": TABLE_5}, "There is no sector column"),
    ],
)
def test_a_policy_that_does_not_fit_its_source_is_refused(default, message):
    with pytest.raises(BadInput, match=message):
        rates(defaulted(1), **default)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("c.csv", "month,weighted\n3,0.5\n", "needs a row for month 0"),
        ("c.csv", "month,weighted\n0,0.5\n0,0.4\n", "line 3, month: 0 comes twice"),
        ("c.csv", "month,unweighted\n0,0.5\n", "has no weighted column"),
        ("c.csv", "month,weighted,until\n0,0.5,6\n6,0.4,6\n", "until: 6 is not after the month"),
        ("c.csv", "up_to_months,all\n,1\n", "is a schedule and not a curve"),
        ("s.csv", "up_to_months,all\n6,0.1\n12,1\n", "add a last row"),
        ("s.csv", "up_to_months,all\n6,0.1\n3,0.5\n,1\n", "line 3, up_to_months: 3.* is not after"),
        ("s.csv", "up_to_months,none\n,1\n", "collateral"),
        ("m.toml", MODEL.replace("logit", "probit"), 'line 2, link: must be "loglog" or "logit"'),
        ("m.toml", MODEL.replace("2.0", "nan"), "month.12.past_recovery: a coefficient must be a number"),
        ("m.toml", MODEL.replace("24", "12"), "until: must be the last month"),
        ("m.toml", MODEL + "region = 1", "has other levels than in month 0"),
        ("m.toml", MODEL.replace("month.0", "month.1"), r"needs a section \[month.0\]"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(write, name, text, message):
    with pytest.raises(BadInput, match=message):
        rates(defaulted(1), **{"floor" if name == "s.csv" else "source": write(name, text)})


def test_the_report_sums_defaults_by_age_and_security(book, run, db):
    loans = [
        defaulted(3, "A"),
        defaulted(1, "B"),
        defaulted(3, "C", days=1),
        defaulted(20, "D", security="collateral"),
        defaulted(0, "E", default_date=None),
    ]
    book.close(tape(*loans), policy(default={"floor": TABLE_4}), AS_OF)
    columns = ("age", "security", "loans", "exposure", "allowance", "floor_top_up", "coverage")
    assert book.report("defaults").select(columns).rows() == [
        ("up to 3 months", "none", 2, 2_000_000, 400_000, 0, 0.2),
        ("over 3 to 6 months", "none", 1, 1_000_000, 250_000, 50_000, 0.25),
        ("over 18 to 24 months", "collateral", 1, 1_000_000, 750_000, 550_000, 0.75),
    ]
    total = run("report", "defaults", "--db", db).out.splitlines()[-1]
    assert total.split() == ["Total", "4", "4,000,000.00", "1,400,000.00", "600,000.00", "35.00%"]
