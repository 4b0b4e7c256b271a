"""The `dynamic` commands, and what they say of bad input."""

from pathlib import Path

import pytest

from examples.generated_banks import generated_banks

HEADER = "date,category,loans,specific_provisions,write_offs\n"
ROWS = "2020-12-31,consumer,1000,,\n2021-01-31,consumer,1500,0.5,1\n2021-02-28,consumer,1500,4,2\n"
POLICY = "[dynamic]\n[dynamic.categories.consumer]\nalpha = 0.02\nbeta = 0.012\n"
PERU = '[dynamic]\nsystem = "peru"\n[dynamic.trigger]\ngdp = "gdp.csv"\n'


def quarters(first_year, last_year, header="date,value", value=lambda place: 100 + place):
    starts = [f"{year}-{month:02}-01" for year in range(first_year, last_year + 1) for month in (1, 4, 7, 10)]
    return "\n".join([header, *(f"{start},{value(place)}" for place, start in enumerate(starts))]) + "\n"


@pytest.fixture
def dynamic(run):
    def dynamic(command, *options, history=HEADER + ROWS, policy=POLICY, gdp=""):
        for name, text in {"history.csv": history, "policy.toml": policy, "gdp.csv": gdp}.items():
            Path(name).write_text(text)
        return run("dynamic", command, "history.csv", "--policy", "policy.toml", *options)

    return dynamic


def test_simulate_prints_tidy_paths_and_needs_no_currency(dynamic):
    outcome = dynamic("simulate", "--format", "csv")
    columns = ("loans", "specific_provisions", "contribution", "fund", "total_cost")
    assert [(row["date"], *(float(row[name]) for name in columns)) for row in outcome.rows] == [
        ("2021-01-31", 1500, 0.5, 11, 11, 11.5),
        ("2021-02-28", 1500, 4, -2.5, 8.5, 1.5),
    ]
    assert "the fund peaks at 0.73% of loans" in outcome.err


def test_the_policy_maps_a_historys_columns(dynamic):
    policy = POLICY + '[dynamic.history.columns]\nloans = "book"\n'
    outcome = dynamic(
        "simulate", "--format", "csv", history=HEADER.replace("loans", "book") + ROWS, policy=policy
    )
    assert float(outcome.rows[-1]["fund"]) == 8.5


def test_all_runs_the_systems_that_have_terms_and_names_the_others(dynamic):
    outcome = dynamic("simulate", "--system", "all", "--summary", "--format", "csv")
    assert [row["system"] for row in outcome.rows] == [
        "spain",
        "uruguay",
        "uruguay_2011",
        "bolivia",
    ]  # by its name
    assert 'Hybrid is left out. The system "hybrid" needs a trigger.' in outcome.err


@pytest.mark.parametrize(
    ("command", "column"),
    [
        (["simulate", "--calibrate", "bank"], "total_cost"),
        (["calibrate", "--pooling", "bank", "--rolling", "24"], "beta"),
        (["limit", "--downturn-from", "2008-07-01", "--aversion", "0.5", "--curve"], "loss"),
        (["stress", "--draws", "100", "--form", "minimum", "--processes"], "adf_statistic"),
    ],
)
def test_a_command_prints_its_table_and_draws_its_chart(run, command, column):
    generated_banks(banks=2).write_csv("banks.csv")
    outcome = run("dynamic", *command, "banks.csv", "--format", "csv", "--plot", "chart.svg")
    assert column in outcome.rows[0]
    assert "<svg" in Path("chart.svg").read_text()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS + "2021-04-30,consumer,1,1,1\n", "gap between 2021-02-28 and 2021-04-30, from 2021-03"),
        (ROWS + "2021-03-15,consumer,1,1,1\n2021-03-31,consumer,1,1,1\n", "are in the same month"),
        (ROWS + "2021-01-31,homes,1,1,1\n", 'gap: no row for "homes" on 2020-12-31 and 1 more'),
        (ROWS + "2021-01-31,consumer,1,1,1\n", 'line 5, date: 2021-01-31 for "consumer" is also on line 3'),
        (
            ROWS.replace("consumer", "boats"),
            '"boats" has no alpha or beta. Set them in [dynamic.categories.boats]',
        ),
        (ROWS.replace("0.5", ""), "line 3, specific_provisions: is empty"),
        (ROWS.replace("0.5", "half"), 'line 3, specific_provisions: "half"'),
        (ROWS.replace("1000", "-1000"), "line 2, loans"),
        (ROWS.splitlines()[0], "at least two dates"),
        ("", "history.csv"),
    ],
)
def test_a_faulty_history_is_named(dynamic, rows, message):
    outcome = dynamic("simulate", history=HEADER + rows)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("gdp", "message"),
    [
        (quarters(2019, 2021), "Too little GDP history: 36 months"),
        (quarters(2018, 2022), "Too little GDP history for a date before 2021-08-31"),
        (quarters(2010, 2019), "GDP ends in 2019-12, and the next figure was due on 2020-05-31"),
        (quarters(2010, 2021).replace("2015-04-01,121\n", ""), "gap between 2015-01-01 and 2015-07-01"),
        (quarters(2010, 2021, value=lambda place: 2 - place % 4), 'head the column "growth"'),
        (quarters(2010, 2021, "date,growth", lambda place: 0.4), "with a % sign"),
        (quarters(2010, 2021, "date,level,growth", lambda place: "100,0.01"), "just one of"),
        ("date,value\n2010-01-01,100\n2011-01-01,101\n", "must be monthly or quarterly"),
    ],
)
def test_faulty_gdp_is_named(dynamic, gdp, message):
    outcome = dynamic("simulate", policy=PERU, gdp=gdp)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('system = "chile"', '"chile" is not a system. The systems are: spain,'),
        ('preset = "high"', '"high" is not a preset. The presets are: spain.negligible,'),
        ('preset = ["spain.low", "spain.high"]', "two of these presets set the same rate"),
        ("alpha = 2", "Write a percentage as a fraction"),
        ("trigger.downturns = [{start = 2021-02-01, end = 2021-01-01}]", "after its end"),
        ('system = "peru"', "needs a trigger"),
    ],
)
def test_a_faulty_policy_is_named(dynamic, keys, message):
    outcome = dynamic("simulate", policy=f"[dynamic]\n{keys}\n")
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "--system", "chile"], '"chile" is not a system'),
        (["simulate", "--from", "2030-01-01"], "It runs from 2020-12-31 to 2021-02-28"),
        (["simulate", "--db", "books.db"], "not both"),
        (["calibrate", "--rolling", "12"], "A window of 12 months does not fit"),
        (["calibrate", "--neutral-year", "1999"], "no period in 1999"),
        (["limit"], "needs a downturn"),
        (["limit", "--downturn-from", "2030-01-01"], "ends in the downturn"),
        (["limit", "--aversion", "nan"], "An aversion is a number from 0"),
        (["stress"], "has 2 periods"),
        (["stress", "--draws", "5"], "number of draws"),
    ],
)
def test_a_faulty_option_is_named(dynamic, arguments, message):
    outcome = dynamic(*arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_stress_needs_write_offs_that_vary(run):
    banks = generated_banks(banks=1, months=20)
    banks.drop("write_offs").write_csv("none.csv")
    banks.with_columns(write_offs=3).write_csv("flat.csv")
    assert 'no column "write_offs"' in run("dynamic", "stress", "none.csv").err
    assert 'The bank "1" has no randomness' in run("dynamic", "stress", "flat.csv").err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("dynamic calibrate --peru rates.csv --from 2021-01-01", "are for a history"),
        ("dynamic calibrate --peru rates.csv --book other", "not for --peru"),
        ("recovery curve history.csv --book other", "not both"),
        ("recovery fit rates.csv --response rate --cures censored", "--response takes a file"),
    ],
)
def test_an_option_that_would_have_no_effect_is_refused(run, command, message):
    outcome = run(*command.split())
    assert outcome.status == 2
    assert message in outcome.err
