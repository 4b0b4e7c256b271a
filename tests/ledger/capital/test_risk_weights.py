"""Risk weights, loan by loan, as `report capital --by-loan` gives them after a close."""

import pytest

from tests.bank import bank_loan, by_loan, close, includes, items

BASEL2_IRB = {"framework": "basel2", "approach": "irb"}
BASEL3_IRB = {"framework": "basel3", "approach": "irb"}

# Basel II, Annex 5: the PD and then the risk weights, all in percent, at a maturity of 2.5 years.
ANNEX_5_COLUMNS = [
    {"exposure_class": "corporate", "lgd": 0.45, "turnover": 50},
    {"exposure_class": "corporate", "lgd": 0.45, "turnover": 5},
    {"exposure_class": "mortgage", "lgd": 0.45},
    {"exposure_class": "mortgage", "lgd": 0.25},
    {"exposure_class": "other_retail", "lgd": 0.45},
    {"exposure_class": "other_retail", "lgd": 0.85},
    {"exposure_class": "revolving_retail", "lgd": 0.45},
    {"exposure_class": "revolving_retail", "lgd": 0.85},
]
ANNEX_5 = """
    0.03   14.44   11.30    4.15    2.30    4.45    8.41    0.98    1.85
    0.05   19.65   15.39    6.23    3.46    6.63   12.52    1.51    2.86
    0.10   29.65   23.30   10.69    5.94   11.16   21.08    2.71    5.12
    0.25   49.47   39.01   21.30   11.83   21.15   39.96    5.76   10.88
    0.40   62.72   49.49   29.94   16.64   28.42   53.69    8.41   15.88
    0.50   69.61   54.91   35.08   19.49   32.36   61.13   10.04   18.97
    0.75   82.78   65.14   46.46   25.81   40.10   75.74   13.80   26.06
    1.00   92.32   72.40   56.40   31.33   45.77   86.46   17.22   32.53
    1.30  100.95   78.77   67.00   37.22   50.80   95.95   21.02   39.70
    1.50  105.59   82.11   73.45   40.80   53.37  100.81   23.40   44.19
    2.00  114.86   88.55   87.94   48.85   57.99  109.53   28.92   54.63
    2.50  122.16   93.43  100.64   55.91   60.90  115.03   33.98   64.18
    3.00  128.44   97.58  111.99   62.22   62.79  118.61   38.66   73.03
    4.00  139.58  105.04  131.63   73.13   65.01  122.80   47.16   89.08
    5.00  149.86  112.27  148.22   82.35   66.42  125.45   54.75  103.41
    6.00  159.61  119.48  162.52   90.29   67.73  127.94   61.61  116.37
   10.00  193.09  146.51  204.41  113.56   75.54  142.69   83.89  158.47
   15.00  221.54  171.91  235.72  130.96   88.60  167.36  103.89  196.23
   20.00  238.23  188.42  253.12  140.62  100.28  189.41  117.99  222.86
"""
ANNEX_5_ROWS = [[float(cell) for cell in line.split()] for line in ANNEX_5.strip().splitlines()]


def weights(book, cases, capital, **changes):
    """The weight of each case's loan, in percent."""
    loans = [bank_loan(f"L{place:03}", **case) for place, case in enumerate(cases)]
    found = by_loan(close(book, loans, capital, **changes), "risk_weight")
    return [100 * found[loan["loan_id"]] for loan in loans]


def check_weights(book, expected, capital, **changes):
    found = weights(book, [case for case, _ in expected], capital, **changes)
    assert found == pytest.approx([weight for _, weight in expected], abs=0.01)


def test_all_152_weights_of_annex_5_come_out_of_a_close(quick_book):
    expected = [
        (column | {"pd": pd / 100}, weight)
        for pd, *row in ANNEX_5_ROWS
        for column, weight in zip(ANNEX_5_COLUMNS, row, strict=True)
    ]
    assert len(expected) == 152
    check_weights(quick_book, expected, BASEL2_IRB | {"maturity": 2.5})


def test_annex_5_here_is_the_published_table(shared):
    _, *lines = (shared / "reference" / "basel2-irb-risk-weights.csv").read_text().split()
    assert [[float(cell) for cell in line.split(",")] for line in lines] == ANNEX_5_ROWS


def test_basel2_floors_pd_at_3_basis_points_and_a_mortgages_lgd_at_10_percent(quick_book):
    expected = [
        ({"pd": 0.0}, 14.44),
        ({"exposure_class": "mortgage", "lgd": 0.02}, 56.40 * 10 / 45),
        ({"lgd": 0.09}, 92.32 * 9 / 45),
        ({"turnover": 1}, 72.40),
        ({"turnover": 900}, 92.32),
    ]
    check_weights(quick_book, expected, BASEL2_IRB | {"maturity": 2.5})


def test_basel3_floors_pd_and_lgd_by_class_and_collateral(quick_book):
    card, retail = {"exposure_class": "revolving_retail"}, {"exposure_class": "other_retail"}
    expected = [
        ({"pd": 0.0}, 19.65),
        (card | {"pd": 0.0, "lgd": 0.85}, 5.12),
        (card | {"pd": 0.0, "lgd": 0.85, "segment": "paid_in_full"}, 2.86),
        ({"lgd": 0.0}, 92.32 * 25 / 45),
        ({"lgd": 0.0, "exposure_class": "mortgage"}, 56.40 * 5 / 45),
        (card | {"lgd": 0.0, "segment": "cars"}, 17.22 * 50 / 45),
        (retail | {"lgd": 0.0}, 45.77 * 30 / 45),
        (retail | {"lgd": 0.0, "segment": "cars"}, 45.77 * 15 / 45),
        (retail | {"lgd": 0.0, "segment": "cars", "security": "none"}, 45.77 * 30 / 45),
        ({"lgd": 0.0, "segment": "offices", "security": "collateral"}, 92.32 * 10 / 45),
        ({"lgd": 0.0, "segment": "factoring"}, 92.32 * 10 / 45),
        ({"lgd": 0.0, "segment": "margin"}, 0),
    ]
    segments = {
        "paid_in_full": {"transactor": True},
        "cars": {"collateral": "other_physical"},
        "offices": {"collateral": "real_estate"},
        "factoring": {"collateral": "receivables"},
        "margin": {"collateral": "financial"},
    }
    check_weights(quick_book, expected, BASEL3_IRB | {"maturity": 2.5, "segments": segments})


def test_effective_maturity_is_the_mean_time_of_the_payments_from_one_year_to_five(quick_book):
    loans = [
        bank_loan("three years"),
        bank_loan("short", term=15, frequency="quarterly"),
        bank_loan("long", term=240),
        bank_loan("revolving", repayment="revolving", term=36),
        bank_loan("retail", exposure_class="other_retail"),
    ]
    close(quick_book, loans, BASEL2_IRB, risk={"paydown": 0.5})
    mean_time = (1 * 10 + 2 * 10 + 3 * 110) / 130
    assert by_loan(quick_book, "maturity") == pytest.approx(
        {"three years": mean_time, "short": 1, "long": 5, "revolving": 2, "retail": None}
    )
    slope = 0.137486  # (0.11852 − 0.05478 × ln 0.01)²
    found = by_loan(quick_book, "risk_weight")
    assert found["short"] == pytest.approx(0.9232 * (1 - 1.5 * slope), abs=1e-4)
    assert found["long"] == pytest.approx(0.9232 * (1 + 2.5 * slope), abs=1e-4)


def test_a_defaulted_loan_needs_capital_for_its_lgd_less_its_allowance(quick_book):
    loans = [bank_loan(status="defaulted", segment="downturn"), bank_loan("B", 33_333.33, status="defaulted")]
    close(quick_book, loans, BASEL2_IRB | {"segments": {"downturn": {"lgd": 0.55}}})
    assert by_loan(quick_book, "risk_weight") == pytest.approx({"A": 12.5 * (0.55 - 0.45), "B": 0})
    assert by_loan(quick_book, "expected_loss") == {"A": 45_000, "B": 15_000}


def test_a_performing_loan_that_is_sure_to_default_has_only_expected_loss(quick_book):
    close(quick_book, [bank_loan(pd=1.0)], BASEL3_IRB)
    includes(items(quick_book), loan_rwa=0, expected_loss=45_000)


def test_the_sections_pd_comes_before_the_tapes_but_the_tapes_class_before_the_sections(quick_book):
    expected = [
        ({"pd": 0.2, "grade": "A", "segment": "homes"}, 10.69),
        ({"pd": 0.2, "segment": "homes"}, 35.08),
        ({"pd": 0.2, "segment": "homes", "exposure_class": "other_retail"}, 32.36),
        ({"pd": 0.2}, 238.23),
    ]
    levels = {
        "grades": {"A": {"pd": 0.001}},
        "segments": {"homes": {"pd": 0.005, "exposure_class": "mortgage"}},
    }
    check_weights(quick_book, expected, BASEL2_IRB | {"maturity": 2.5} | levels)


def test_scenarios_move_the_allowance_but_not_the_weight(quick_book):
    scenarios = {"base": {"weight": 0.5}, "bad": {"weight": 0.5, "risk": {"pd": 0.03}}}
    check_weights(quick_book, [({}, 92.32)], BASEL2_IRB | {"maturity": 2.5}, scenarios=scenarios)
    includes(items(quick_book), eligible_provisions=900, expected_loss=450)


HOME = {"exposure_class": "mortgage"}
LET = HOME | {"segment": "let"}
# The case, its weight under Basel II, and under Basel III.
STANDARDISED = [
    ({"rating": "AA-"}, 20, 20),
    ({"rating": "a+"}, 50, 50),
    ({"rating": "Baa3"}, 100, 75),
    ({"rating": "BB-", "turnover": 10}, 100, 100),
    ({"rating": "B+"}, 150, 150),
    ({"rating": "NR"}, 100, 100),
    ({"turnover": 50}, 100, 85),
    ({"turnover": 51}, 100, 100),
    ({"exposure_class": "other_retail", "rating": "internal 7"}, 75, 75),
    ({"exposure_class": "revolving_retail"}, 75, 75),
    ({"exposure_class": "revolving_retail", "segment": "paid_in_full"}, 75, 45),
    *((HOME | {"ltv": ltv}, 35, weight) for ltv, weight in [(0.5, 20), (0.501, 25), (0.6, 25), (0.8, 30)]),
    *((HOME | {"ltv": ltv}, 35, weight) for ltv, weight in [(0.9, 40), (1.0, 50)]),
    *(
        (LET | {"ltv": ltv}, 35, weight)
        for ltv, weight in [(0.5, 30), (0.6, 35), (0.8, 45), (0.9, 60), (1.0, 75)]
    ),
    (HOME | {"ltv": 1.01}, 75, 70),
    (LET | {"ltv": 1.01}, 75, 105),
    ({"status": "defaulted", "lgd": 0.199, "rating": "AAA"}, 150, 150),
    ({"status": "defaulted", "lgd": 0.2}, 100, 100),
    (HOME | {"status": "defaulted", "lgd": 0.05}, 100, 100),
    (LET | {"status": "defaulted", "lgd": 0.05}, 100, 150),
]


@pytest.mark.parametrize(("framework", "column"), [("basel2", 1), ("basel3", 2)])
def test_standardised_weights_follow_class_rating_ltv_and_default(quick_book, framework, column):
    segments = {"let": {"income_producing": True}, "paid_in_full": {"transactor": True}}
    expected = [(row[0], row[column]) for row in STANDARDISED]
    check_weights(quick_book, expected, {"framework": framework, "segments": segments})


def test_standardised_exposure_is_net_of_specific_provisions_only(quick_book):
    close(quick_book, [bank_loan(), bank_loan("B", status="defaulted")], {})
    assert by_loan(quick_book, "exposure") == {"A": 100_000, "B": 55_000}


@pytest.mark.parametrize(
    ("capital", "factors"),
    [
        ({"framework": "basel2"}, [0.5, 0.2, 0, 0.5]),
        ({"framework": "basel3"}, [0.4, 0.4, 0.1, 0.4]),
        (BASEL2_IRB, [0.15, 0.15, 0.15, 0.15]),
        (BASEL3_IRB, [0.4, 0.4, 0.15, 0.2]),
    ],
)
def test_undrawn_amounts_count_at_the_conversion_factor(quick_book, capital, factors):
    loans = [
        bank_loan("A", 0, undrawn=1000),
        bank_loan("B", 0, undrawn=1000, start_date="2021-12-31", term=12),
        bank_loan("C", 0, undrawn=1000, repayment="revolving", segment="cards"),
        bank_loan("D", 0, undrawn=1000, repayment="revolving"),
    ]
    capital = capital | {"segments": {"cards": {"cancellable": True}}}
    close(quick_book, loans, capital, risk={"ccf": 0.15, "paydown": 0.5})
    assert list(by_loan(quick_book, "exposure").values()) == pytest.approx([1000 * ccf for ccf in factors])
