from datetime import date

import pytest

from lossbook import BadInput
from tests.support import policy
from tests.tape_files import AS_OF, CLEAN, MEANT, read, refusal, text, values

DAYS, FIRSTS = MEANT["start_date"], [date(2011, 12, 1), date(2019, 3, 1), date(2024, 9, 1)]
PRINCIPALS, RATES = MEANT["principal"], MEANT["rate"]


def cells(written):
    return written.split("|")


@pytest.mark.parametrize(
    ("column", "written", "meant"),
    [
        ("principal", "12,000.50|250,000|1,234,567.89", PRINCIPALS),
        ("principal", "12.000,50|250.000|1.234.567,89", PRINCIPALS),
        ("principal", "12000,5|250000|1234567,89", PRINCIPALS),
        ("principal", "12 000,50|250\u00a0000|1\u202f234\u202f567,89", PRINCIPALS),
        ("principal", "12'000.50|250’000|1'234'567.89", PRINCIPALS),
        ("principal", "12,000.50|2,50,000|12,34,567.89", PRINCIPALS),
        ("principal", "$12,000.50|USD 250,000|1,234,567.89 $", PRINCIPALS),
        ("principal", "12000.5|2.5e+05|+1234567.89", PRINCIPALS),
        ("principal", "$1,200|$250,000|$900", [120_000, 25_000_000, 90_000]),
        ("fee", "(50.00)|50.00-|−50", [-5000] * 3),
        ("fee", "($1,050.00)|-$50|$(50)", [-105_000, -5000, -5000]),
        ("fee", "NA|n/a|-", [None] * 3),
        ("fee", "1.0050|-2.6750|0.1049", [101, -268, 10]),
        ("rate", "10.65%|4.25 %|18%", RATES),
        ("rate", "10,65|4,25|18", RATES),
        ("rate", "10.65|4.25|18", RATES),
        ("rate", "10.65%|4.25|18", RATES),
        ("rate", "5.125|0.5|6.375", [0.05125, 0.005, 0.06375]),
        ("rate", "5,125|4,250|6,375", [0.05125, 0.0425, 0.06375]),
        ("rate", "0|0|7", [0, 0, 0.07]),
        ("rate", "0.5%|0.25%|0", [0.005, 0.0025, 0]),
        ("ltv", "0.8|1.1|0.6", [0.8, 1.1, 0.6]),
        ("ltv", "80|110|0.5", [0.8, 1.1, 0.005]),
        ("term", " 36 months|120.0|2 years", [36, 120, 24]),
        ("days_past_due", "0|15 days|1,200", [0, 15, 1200]),
        ("status", "Performing|DEFAULTED|Written Off", ["performing", "defaulted", "written_off"]),
        ("frequency", "Semi-Annual|n/a|monthly", ["semiannual", None, "monthly"]),
        ("segment", "NA|n/a|-", ["NA", None, None]),
        ("loan_id", "0007|007|7", ["0007", "007", "7"]),
        ("loan_id", "12345678901234567890|12E45|1e5", ["12345678901234567890", "12E45", "1e5"]),
        ("start_date", "2023-01-31T23:59:59Z|2022-05-15 00:00|2024-03-02T01:00:00.5+05:30", DAYS),
        ("start_date", "2023/01/31|2022.5.15|2024-3-2", DAYS),
        ("start_date", "31/01/2023|15/5/2022|02/03/2024", DAYS),
        ("start_date", "01/31/2023|5/15/2022|03/02/2024", DAYS),
        ("start_date", "31.01.23|15.05.22|02.03.24", DAYS),
        ("start_date", "01/31/2023 12:00:00 AM|05/15/2022 12:00:00 AM|03/02/2024 1:05 PM", DAYS),
        ("start_date", "20230131|20220515|20240302", DAYS),
        ("start_date", "31-Jan-23|May 15, 2022|02MAR2024", DAYS),
        ("start_date", "44957|44696.0|45353.75", DAYS),
        ("start_date", "Dec-2011|Mar-19|September 2024", FIRSTS),
        ("start_date", "2011-12|03/2019|2024-09", FIRSTS),
        ("start_date", "201112|201903|202409", FIRSTS),
        ("start_date", "01/01/2020|02/02/2020|3/3/2020", [date(2020, n, n) for n in (1, 2, 3)]),
    ],
)
def test_a_spelling_is_read(save, column, written, meant):
    assert values(read(save(text(**{column: cells(written)}))))[column] == meant


@pytest.mark.parametrize(
    ("column", "cell", "fault"),
    [
        ("principal", "NaN", "is not a number."),
        ("principal", "inf", "is not a number."),
        ("principal", "about 5", "is not a number."),
        ("principal", "1,23,4.00", "is not a number."),
        ("principal", "--5", "is not a number."),
        ("principal", "5%", "is not a number."),
        ("principal", "250000,50", "is not a number with a decimal point, like the rest of its column."),
        ("principal", "-5", "is negative."),
        ("principal", "10000000000000", "is too large to book exactly."),
        ("principal", "1.23E+07", "has lost digits to a spreadsheet."),
        ("principal", "€250", "is not in the book's currency, USD."),
        ("balance", "#N/A", "is a spreadsheet's error"),
        ("segment", "#REF!", "is a spreadsheet's error"),
        ("rate", "2500%", "is above the most allowed, 2,000%."),
        ("term", "36.5", "is not a whole number."),
        ("term", "36 moons", "is not a number."),
        ("start_date", "2023-02-30", "is not a date."),
        ("start_date", "1850-01-01", "is not between 1900-01-01 and 2199-12-31."),
        ("start_date", "19-Mar", "is not a date."),
        ("start_date", "05/06/2022", "is not a date written like the rest of its column."),
        ("start_date", "25000", "is not a date written like the rest of its column."),
        ("loan_id", "1.23E+15", "is a number that a spreadsheet has shortened"),
        ("status", "late", "is not performing, defaulted, repaid, written_off, sold or cancelled."),
    ],
)
def test_a_bad_cell_is_named_with_its_line_and_value(save, column, cell, fault):
    good = {"status": "performing", "rate": "5%"}.get(column)
    first, _, last = [good] * 3 if good else CLEAN[column]
    path = save(text(**{column: [first, cell, last]}).replace(column, "Theirs", 1))
    with pytest.raises(BadInput) as refused:
        read(path, columns={column: "Theirs"})
    file, line, header, message = refused.value.problems.row(0)
    assert (file, line, header) == ("tape.csv", 3, "Theirs")
    assert message.startswith(f'"{cell}" {fault}')
    assert refused.value.problems.height == 1


AMBIGUITIES = [
    ("start_date", "01/02/2024|03/04/2024|05/06/2024", "month first", date(2024, 1, 2)),
    ("start_date", "01.02.24|03.04.24|05.06.24", "day first", date(2024, 2, 1)),
    ("start_date", "15-03-20|16-04-21|17-05-22", "%y-%m-%d", date(2015, 3, 20)),
    ("start_date", "201103|201104|201105", "%Y%m", date(2011, 3, 1)),
    ("start_date", "930705|960101|970228", "%y%m%d", date(1993, 7, 5)),
    ("principal", "1.234|2.500|900", "decimal comma", 123_400),
    ("principal", "1.234|2.500|12.5", "decimal point", 123),
    ("rate", "0.05|0.06|7.5", "percent", 0.0005),
    ("rate", "0.05|6|7.5", "percent", 0.0005),
    ("rate", "0.5|6%|7.5%", "percent", 0.005),
    ("rate", "1065|425|1800", "basis points", 0.1065),
    ("ltv", "1.1|1.2|0.9", "fraction", 1.1),
]


@pytest.mark.parametrize(("column", "written", "format", "first"), AMBIGUITIES)
def test_an_ambiguity_is_asked_about_once_and_its_policy_line_settles_it(
    save, column, written, format, first
):
    path = save(text(**{column: cells(written)}))
    said = refusal(path)
    assert "has 1 problem" in said
    assert f'{column} = "{format}"' in said
    assert said.endswith("under [tape.formats].")
    assert values(read(path, formats={column: format}))[column][0] == first


def test_a_header_that_contradicts_its_column_is_asked_about(save):
    assert "the column's name says percent" in refusal(save(text().replace("rate", "Rate (%)")))
    path = save(text(term=["3", "10", "2.5"]).replace("term", "term_years"))
    assert 'term = "years"' in refusal(path, columns={"term": "term_years"})
    assert values(read(path, columns={"term": "term_years"}, formats={"term": "years"}))["term"] == [
        36,
        120,
        30,
    ]


def test_thousands_are_asked_about_when_nothing_in_the_file_shows_the_decimal_mark(save):
    whole = {"rate": cells("5|6|7"), "balance": cells("1|2|3")}
    assert '"1,234" could be 1234 or 1.234' in refusal(
        save(text(principal=cells("1,234|2,500|900"), **whole))
    )


def test_dollars_show_that_a_comma_marks_thousands(save):
    path = save(text(principal=cells("$1,200|$2,500|$900"), rate=cells("5|6|7"), balance=cells("1|2|3")))
    assert values(read(path))["principal"] == [120_000, 250_000, 90_000]


def test_one_slip_does_not_turn_thousands_into_decimals(save):
    assert 'line 4, principal: "12,5" is not a number' in refusal(
        save(text(principal=cells("1,234|2,500|12,5")))
    )


def test_the_last_row_of_many_decides_for_the_whole_column(save):
    rows = "".join(f'L{n:04},"1,500",5,01/02/2024,12\n' for n in range(3000))
    tape = read(save("loan_id,principal,rate,start_date,term\n" + rows + 'Z,"1,500.25",5,13/02/2024,12\n'))
    assert tape.rows.select("principal", "start_date").row(0) == (150_000, date(2024, 2, 1))


def test_days_and_months_in_both_orders_are_refused(save):
    said = refusal(save(text(start_date=cells("31/01/2023|05/15/2022|25/03/2024"))))
    assert 'line 3, start_date: "05/15/2022" is not a date with the day first.' in said


def test_another_column_can_show_the_order_of_day_and_month(save):
    tape = read(save(text(start_date=["01/02/2024"] * 3, maturity_date=["12/31/2030"] * 3)))
    assert tape.rows["start_date"][0] == date(2024, 1, 2)
    assert "start_date was read with the month first, like the file's other columns." in tape.notes


@pytest.mark.parametrize(
    ("column", "written", "format", "first"),
    [
        ("rate", "1,065|425|1,800", "basis points", 0.1065),
        ("rate", "1.5|2|3", "fraction", 1.5),
        ("balance", "800025|1|2", "minor units", 800_025),
        ("start_date", "50131|60131|70131", "%y%m%d", date(2005, 1, 31)),
        ("start_date", "2023-01-31 00:00:00|2022-05-15|2024-03-02", "%d/%m/%Y", DAYS[0]),
    ],
)
def test_a_stated_format_is_followed(save, column, written, format, first):
    assert values(read(save(text(**{column: cells(written)})), formats={column: format}))[column][0] == first


def test_three_decimals_are_ordinary_in_a_comma_separated_file_of_a_currency_that_has_them(save):
    dinars = {"principal": cells("125.375|1.500|900.000"), "rate": ["5"] * 3, "balance": ["0"] * 3}
    tape = read(save(text(**dinars)), currency="KWD")
    assert values(tape)["principal"] == [125_375, 1500, 900_000]
    assert 'principal was read with "." as the mark of decimals, as KWD has three' in tape.notes[0]
    last = {"principal": "decimal comma"}
    assert values(read(save(text(**dinars)), currency="KWD", remembered=last))["principal"][1] == 1_500_000
    for ambiguous in (
        {"delimiter": ";"},
        {"principal": cells("125.375|1.500|900")},
        {"principal": cells("125,375|1,500|900,000")},
        {"balance": cells("0,5|0|0"), "rate": ["0.05"] * 3},
    ):
        assert "could be 125375 or 125.375" in refusal(save(text(**dinars | ambiguous)), currency="KWD")


def test_a_journal_with_ambiguous_three_decimals_is_told_how_to_write_them(save, quick_book):
    def post(amount, delimiter):
        lines = f"date,account,debit,credit\n2021-01-01,cash,{amount},\n2021-01-01,deposits,,{amount}\n"
        posted = quick_book.post(
            save(lines.replace(",", delimiter)), "r", policy={"currency": "KWD"}, dry_run=True
        )
        return str(posted.summary["amount"][0])

    with pytest.raises(BadInput, match=r"add a zero: 125\.3750"):
        post("125.375", ";")
    assert post("125.375", ",") == post("125.3750", ";") == "125.375"


def test_money_is_exact_to_the_largest_amount_and_in_any_currency(save):
    path = save(text(principal=cells("9999999999999.99|0.29|1234567890123.45")))
    assert values(read(path))["principal"] == [999_999_999_999_999, 29, 123_456_789_012_345]
    path = save(text(balance=cells("1234.567|0.5|2")))
    assert values(read(path, currency="KWD"))["balance"] == [1_234_567, 500, 2000]
    yen = read(path, currency="JPY")
    assert values(yen)["balance"] == [1235, 1, 2]
    assert "balance has 2 amounts with finer decimals than JPY, rounded to 0 places." in yen.notes


@pytest.mark.parametrize(
    ("column", "before", "after", "format"),
    [
        ("rate", "5|6|7", "0.5|0.6|0.7", "percent"),
        ("start_date", "31/01/2023|15/05/2022|02/03/2024", "01/31/2023|05/15/2022|03/02/2024", "month first"),
        ("principal", "12,000.50|250,000|1,234,567", "12.000,50|250.000|1.234.567", "decimal comma"),
    ],
)
def test_a_book_stops_when_a_reading_flips_until_the_policy_states_it(
    save, quick_book, column, before, after, format
):
    quick_book.close(save(text(**{column: cells(before)})), policy(), AS_OF)
    flipped = save(text(**{column: cells(after)}))
    with pytest.raises(BadInput, match=f'{column}: this tape reads as .* last tape.*{column} = "{format}"'):
        quick_book.close(flipped, as_of="2025-01-31")
    assert quick_book.close(flipped, policy(tape={"formats": {column: format}}), "2025-01-31").seal


@pytest.mark.parametrize(
    ("column", "written", "remembered", "first"),
    [
        ("start_date", "01/02/2024|03/04/2024|05/06/2024", "day first", date(2024, 2, 1)),
        ("rate", "0.1|6|7.5", "percent", 0.001),
        ("principal", "1.234|2.500|900", "decimal comma", 123_400),
    ],
)
def test_a_remembered_reading_settles_an_ambiguity_with_a_note(save, column, written, remembered, first):
    whole = {"principal": cells("1|2|3"), "rate": cells("5|6|7"), "balance": cells("1|2|3")}
    tape = read(save(text(**whole | {column: cells(written)})), remembered={column: remembered})
    assert values(tape)[column][0] == first
    assert tape.readings[column] == remembered
    assert any(note.startswith(column) and "last tape" in note for note in tape.notes)


def test_a_remembered_reading_does_not_overrule_the_file(save):
    assert "looks like a percentage" in refusal(
        save(text(rate=cells("0.05|0.06|7.5"))), remembered={"rate": "fraction"}
    )
    path = save(text(principal=cells("1.234|2.500|900")))
    assert "could be 1234 or 1.234" in refusal(path, remembered={"principal": "decimal comma"})


def test_rates_with_their_sign_are_no_flip(save):
    assert values(read(save(text(rate=cells("10.65%|4.25%|18%"))), remembered={"rate": "fraction"})) == MEANT
