from datetime import date
from decimal import Decimal

import pytest

from ledger.core.errors import Problems
from ledger.core.fields import NUMBER, TEXT
from ledger.policy.reading import FileSettings
from lossbook import BadInput, load_policy
from lossbook.reading import read_headers, read_sheet
from tests.support import balances, loan, policy, tape
from tests.tape_files import AS_OF, read, refusal, text, values


def test_one_column_may_feed_two_and_a_value_map_may_be_partial(save):
    found = values(
        read(
            save(text(state=["CURRENT", "Late", "defaulted"], code=["B", "45", "1.0"])),
            columns={"status": "state", "grade": "state", "days_past_due": "code"},
            values={
                "status": {"Current": "performing", "Late": "performing"},
                "days_past_due": {"B": 15, "1": 30},
            },
        )
    )
    assert found["status"] == ["performing", "performing", "defaulted"]
    assert found["grade"] == ["CURRENT", "Late", "defaulted"]
    assert found["days_past_due"] == [15, 45, 30]


def test_the_policys_values_do_not_take_the_columns_spelling(save):
    path = save(text(pd=["2", "", "high"], fee=["1.200,50", "NA", ""], start_date=["31/01/2023", "", ""]))
    defaults = {"pd": 0.015, "fee": 1.5, "start_date": date(2024, 1, 2), "lgd": "45%"}
    found = values(read(path, defaults=defaults, values={"pd": {"high": 0.3}}))
    assert (found["pd"], found["fee"], found["lgd"]) == ([0.02, 0.015, 0.3], [120_050, 150, 150], [0.45] * 3)
    assert found["start_date"][1] == date(2024, 1, 2)


def test_a_default_does_not_hide_a_bad_cell(save):
    assert 'line 3, balance: "x" is not a number.' in refusal(
        save(text(balance=["", "x", "1"])), defaults={"balance": 0}
    )


def test_a_column_can_be_turned_off(save):
    assert "segment" not in read(save(text()), columns={"segment": ""}).rows


def test_an_id_is_built_from_several_columns(save):
    columns = {"loan_id": ["Branch", "loan_id"]}
    assert values(read(save(text(branch=["01", "01", "02"])), columns=columns))["loan_id"] == [
        "01-007",
        "01-A-2",
        "02-A-3",
    ]
    assert "line 3, branch + loan_id: is empty." in refusal(
        save(text(branch=["01", "", "02"])), columns=columns
    )


def test_filters_leave_rows_out_unread_and_the_summary_counts_them(save, quick_book):
    path = save(
        text(entity=["Bank", "bank", "Leasing"], rate=["0.1", "0.2", "floating"]) + "Total,,,,,1309234.91,,\n"
    )
    rules = policy(tape={"include": {"Entity": "BANK"}, "exclude": {"loan_id": ["A-2", "Z"]}})
    result = quick_book.close(path, rules, AS_OF)
    assert result.summary["balance"].to_list() == [Decimal("8000.25")]
    assert (
        "1 row was left out by entity under [tape.include], with a balance of 1,100,000.10." in result.notes
    )
    assert "1 row was left out by loan_id under [tape.exclude], with a balance of 201,234.56." in result.notes


def test_a_filter_that_leaves_nothing_or_names_no_column_is_refused(save):
    assert "No rows are left. 3 rows were left out" in refusal(save(text()), include={"segment": "cards"})
    assert 'There is no column "entity", which [tape.exclude] names.' in refusal(
        save(text()), exclude={"entity": 1}
    )


def test_a_mapped_column_that_is_absent_is_reported_once(save):
    said = refusal(save(text()), columns={"rate": "rates"})
    assert said.endswith(
        '1 problem.\n  There is no column "rates", which [tape.columns] gives for rate. Did you mean "rate"?'
    )


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (
            '[tape.columns]\nballance = "x"',
            "tape.columns.ballance: Lossbook has no such column. Did you mean balance?",
        ),
        ('[tape.columns]\nint_rate = "rate"', 'the wrong way round. Write rate = "int_rate".'),
        ('[tape.columns]\nrate = ["a", "b"]', "only an id or a label"),
        ("[tape.columns]\nrate = 3", "must be a column's name in quotes"),
        ('[tape.defaults]\nfrequncy = "monthly"', "Did you mean frequency?"),
        (
            '[tape.defaults]\nfrequency = "hourly"',
            '"hourly" is not monthly, quarterly, semiannual, annual, daily,',
        ),
        ("[tape.defaults]\nrate = 5", '5 could be in percent or a fraction. Write it with its sign, as "5%"'),
        ("[tape.defaults]\nbalance = [0]", "must be text in quotes, a number or a date"),
        ('[tape.values]\nstate = { a = "b" }', "Lossbook has no such column."),
        ('[tape.values.status]\nLate = "late"', 'tape.values.status.Late: "late" is not performing'),
        ('[tape.formats]\nrte = "percent"', "Did you mean rate?"),
        ('[tape.formats]\nrate = "%"', 'is not one of "percent", "fraction", "basis points".'),
        ('[tape.formats]\nstart_date = "dd/mm/yyyy"', "or a pattern with a year and a month"),
        ('[tape]\nencoding = "base64"', "is not an encoding"),
        ('[tape]\ndelimiter = ";;"', "must be one character"),
        ("[tape]\nsheet = 0", "its number from 1"),
    ],
)
def test_a_wrong_setting_is_refused_at_its_line(save, quick_book, lines, said):
    rules = save(f'currency = "USD"\n{lines}\n', "policy.toml")
    with pytest.raises(BadInput) as refused:
        quick_book.close(save(text()), rules, AS_OF)
    assert refused.value.problems.select("file", "line").rows() == [("policy.toml", 3)]
    assert said in str(refused.value)


def test_a_credit_balance_is_refused_or_booked_as_a_liability_by_policy(book):
    rules = policy(tape={"credit_balances": "liability"})
    book.close(tape(loan(balance=1000)), policy(), "2020-12-31")
    overpaid = tape(loan(balance="(25.50)"))
    with pytest.raises(BadInput, match=r'-25.50 is negative.*credit_balances = "liability"'):
        book.close(overpaid, as_of="2021-01-31")
    book.close(overpaid, rules, "2021-01-31")
    held = balances(book)
    assert held["credit_balances"] == Decimal("-25.50")
    assert not [account for account in held if account.startswith("loans.")]
    book.close(tape(loan(balance=0)), rules, "2021-02-28")
    assert "credit_balances" not in balances(book)
    assert balances(book)["cash"] == held["cash"] - Decimal("25.50")


def test_other_layouts_get_no_tape_synonyms_and_no_advice_on_tape_keys(save):
    problems = Problems()
    layout = {"rate": NUMBER, "years": NUMBER}
    sheet = read_sheet(save('int_rate,years\n5,"1,234"\n'), layout, problems)
    assert sheet.rows.columns == ["line", "years"]
    assert problems.frame()["message"].item().endswith("Write it without a thousands mark.")


def test_headers_that_depend_on_the_file_are_found_under_a_title(save):
    path = save("Transitions;;;\n;AA+;AA;AA-;\nAA+;0,9;0,1;0;\n".replace(";;;", ";;;;"))
    assert read_headers(path) == ["column 1", "AA+", "AA", "AA-"]
    layout = {"grade": TEXT} | dict.fromkeys(["AA-", "AA", "AA+"], NUMBER)
    sheet = read_sheet(path, layout, Problems(), FileSettings(columns={"grade": "column 1"}))
    assert sheet.rows.rows() == [(3, "AA+", 0, 0.1, 0.9)]


def test_a_policy_that_is_too_large_is_refused(save):
    with pytest.raises(BadInput, match="more than 10,000,000 bytes"):
        load_policy(save("# a comment\n" * 900_000, "policy.toml"))
