import json
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt

from lossbook.reading import limits
from tests.tape_files import CLEAN, MEANT, read, refusal, rows_of, values

TYPED = MEANT | {"principal": [12000.5, 250000.0, 1234567.89], "balance": [8000.25, 201234.56, 1100000.1]}


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_xls(path, sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yy")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if cell == "#REF!":
                    sheet.row(row).set_cell_error(column, cell)
                elif cell is not None:
                    sheet.write(row, column, cell, *([dated] if isinstance(cell, date) else []))
    book.save(path)


@pytest.fixture(params=["xlsx", "xls"])
def workbook(request, tmp_path):
    def workbook(**sheets):
        path = tmp_path / f"tape.{request.param}"
        {"xlsx": write_xlsx, "xls": write_xls}[request.param](path, sheets)
        return path

    return workbook


@pytest.mark.parametrize(
    "columns",
    [
        TYPED,
        CLEAN,
        TYPED | {"principal": ["12,000.50", 250000, 1234567.89], "term": [36, "120 months", 24.0]},
    ],
    ids=["typed cells", "text cells", "mixed cells"],
)
def test_a_workbook_reads_as_the_clean_file(workbook, columns):
    assert values(read(workbook(Loans=rows_of(columns)))) == MEANT


def test_a_workbook_may_have_titles_margins_and_a_total(workbook):
    table = [[None, *row] for row in rows_of(TYPED)]
    total = [None, "Total", 1496568.39, 0.11, None, None, 1309234.91]
    tape = read(workbook(Loans=[[], [None, "Loan book"], [], *table, total, [], ["Prepared by Risk"]]))
    assert values(tape) == MEANT
    assert tape.rows["line"].to_list() == [5, 6, 7]
    assert "the total is 9.00" in refusal(workbook(Loans=[*table, [None, "Total", 9]]))


def test_a_number_cell_keeps_all_its_digits_and_is_never_ambiguous(workbook):
    columns = TYPED | {"loan_id": [1, 2, 123456789012345], "rate": [0.062753036437] * 3, "fee": [1.234] * 3}
    found = values(read(workbook(Loans=rows_of(columns))))
    assert found["loan_id"] == ["1", "123456789012345", "2"]
    assert (found["rate"][0], found["fee"][0]) == (0.062753036437, 123)


@pytest.mark.parametrize("others", [[1, 2], ["A", "B"]])
def test_an_id_too_long_for_a_number_cell_is_refused(workbook, others):
    said = refusal(workbook(Loans=rows_of(TYPED | {"loan_id": [*others, 1234567890123456789]})))
    assert "line 4, loan_id" in said
    assert "digits are lost" in said


def test_an_error_cell_is_not_filled_by_a_default(workbook):
    path = workbook(Loans=rows_of(TYPED | {"balance": [1, "#REF!", None]}))
    assert refusal(path, defaults={"balance": 0}).endswith(
        '1 problem.\n  line 3, balance: "#REF!" is a spreadsheet\'s error, not a value.'
    )


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    write_xlsx(tmp_path / "tape.xlsx", {"Loans": rows_of(TYPED | {"fee": [1, "=B3/100", 2]})})
    assert "line 3, fee: " in refusal(tmp_path / "tape.xlsx")


def test_dates_that_excel_half_converted_are_refused(workbook):
    path = workbook(Loans=rows_of(TYPED | {"start_date": ["31/01/2023", "15/05/2022", date(2024, 2, 3)]}))
    assert "line 4, start_date" in refusal(path)
    assert "line 4, start_date" in refusal(path, formats={"start_date": "day first"})


def test_the_sheet_is_the_only_likely_one_or_the_one_that_the_policy_names(workbook):
    tape = read(workbook(Cover=[["Monthly pack"]], Loans=rows_of(TYPED), Empty=[]))
    assert 'The sheet "Loans" was read, and 2 other sheets were left out.' in tape.notes
    path = workbook(November=rows_of(TYPED | {"balance": [1, 2, 3]}), December=rows_of(TYPED))
    assert 'Add sheet = "November" or sheet = "December" under [tape].' in refusal(path)
    assert values(read(path, sheet="december")) == values(read(path, sheet=2)) == MEANT
    assert 'has no sheet "May". Its sheets are "November", "December".' in refusal(path, sheet="May")


def test_a_workbook_is_known_by_its_content_and_refused_if_cut_short(workbook, save):
    content = workbook(Loans=rows_of(TYPED)).read_bytes()
    assert values(read(save(content, "export.csv"))) == MEANT
    assert "cannot be opened as a workbook" in refusal(save(content[:700]))


def test_a_workbook_has_limits_on_its_unpacked_size_and_its_span(tmp_path, monkeypatch):
    path = tmp_path / "tape.xlsx"
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "loan_id", 1
    book.save(path)
    assert "more than 110,000,000 cells" in refusal(path)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "more than 1,000 bytes when unpacked" in refusal(path)


FRAMES = {
    "typed": pl.DataFrame(TYPED),
    "text": pl.DataFrame(CLEAN),
    "other types": pl.DataFrame(TYPED).with_columns(
        pl.col("principal", "balance").cast(pl.Decimal(18, 3)),
        pl.col("rate").cast(pl.Float32),
        pl.col("start_date").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo"),
        pl.col("term").cast(pl.UInt8),
        pl.col("segment").cast(pl.Categorical),
        unused=[1, 2],
    ),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames_and_parquet_read_as_the_clean_file(frame, tmp_path):
    frame.write_parquet(tmp_path / "tape[1].parquet")
    for data in (frame, frame.to_pandas(), tmp_path / "tape[1].parquet"):
        assert values(read(data)) == MEANT


def test_parquet_cut_short_is_refused(tmp_path, save):
    FRAMES["typed"].write_parquet(tmp_path / "whole.parquet")
    assert "damaged Parquet" in refusal(save((tmp_path / "whole.parquet").read_bytes()[:-20]))


def test_nan_is_empty_in_pandas_and_a_fault_in_polars():
    columns = TYPED | {"fee": [1.5, float("nan"), 2.0]}
    assert values(read(pd.DataFrame(columns)))["fee"] == [150, None, 200]
    assert 'line 3, fee: "NaN" is not a number.' in refusal(pl.DataFrame(columns))


def test_a_pandas_frame_may_have_an_index_of_ids_and_mixed_objects():
    frame = pd.DataFrame(
        TYPED
        | {
            "principal": [Decimal("12000.50"), 250000, "1,234,567.89"],
            "start_date": [datetime(2023, 1, 31, 9), date(2022, 5, 15), "2024-03-02"],
            "days_past_due": pd.array([0, None, 3], dtype="Int64"),
        }
    )
    assert values(read(frame.set_index("loan_id"))) == MEANT | {"days_past_due": [0, None, 3]}


def test_a_pandas_frame_needs_no_pyarrow():
    script = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "import pandas; from tests.tape_files import *\n"
        "assert values(read(pandas.DataFrame(CLEAN).astype({'start_date': 'datetime64[ns]'}))) == MEANT"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_what_is_no_table_is_refused():
    assert "not a list" in refusal([CLEAN])
    assert 'The column "rate" of the frame holds List' in refusal(
        pl.DataFrame(TYPED).with_columns(rate=[1, 2])
    )


def fire_loans(**changes):
    return [
        {
            "id": MEANT["loan_id"][row],
            "date": "2024-12-31T00:00:00Z",
            "currency_code": "USD",
            "notional_amount": MEANT["principal"][row],
            "balance": MEANT["balance"][row],
            "rate": rate,
            "start_date": CLEAN["start_date"][row] + "T00:00:00+00:00",
            "end_date": "2034-01-01T00:00:00Z",
            "repayment_type": "interest_only",
            "repayment_frequency": "semi_annually",
            "status": "actual",
            "impairment_status": stage,
            "customers": [{"id": "c", "income_amount": 1}],
        }
        | changes
        for row, (rate, stage) in enumerate([(0.5, "stage_2_watch"), (0.75, "performing"), (18, "stage_1")])
    ]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda loans: {"title": "Book", "data": {"loan": loans, "customer": [{"id": "c"}]}},
        lambda loans: {"data": loans},
        lambda loans: [{"data": {"loan": [loan]}} for loan in loans],
        lambda loans: loans,
    ],
)
def test_fire_loans_are_in_cents_and_percent(save, wrap):
    found = values(read(save(json.dumps(wrap(fire_loans()), indent=1), "loans.json")))
    for column in ("loan_id", "principal", "balance", "start_date"):
        assert found[column] == MEANT[column]
    assert (found["rate"], found["stage"]) == ([0.005, 0.0075, 0.18], [2, None, 1])
    assert (found["repayment"][0], found["frequency"][0]) == ("bullet", "semiannual")


def test_fire_liabilities_are_left_out_and_counted(save):
    tape = read(save(json.dumps([*fire_loans(), fire_loans(id="L", asset_liability="liability")[0]])))
    assert tape.rows.height == 3
    assert (
        "1 row was left out by asset_liability under [tape.exclude], with a balance of 8,000.25."
        in tape.notes
    )


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (json.dumps(fire_loans(balance=10.5)), "is not a whole number of minor units."),
        (
            json.dumps(fire_loans(repayment_frequency="bi_monthly")),
            'repayment_frequency: "bi_monthly" (3 rows, the first on line 1) is not',
        ),
        (json.dumps(fire_loans())[:-30], "is not valid JSON"),
        ('[{"id": "A", "id": "B"}]', 'has "id" twice'),
        ('{"data": {"account": []}}', "has no loans"),
    ],
    ids=["fraction of a cent", "bi_monthly", "cut short", "key twice", "no loans"],
)
def test_bad_fire_is_refused(save, content, said):
    assert said in refusal(save(content))


def test_json_records_that_are_not_fire_read_as_a_table(save):
    header, *rows = rows_of(TYPED)
    assert (
        values(read(save(json.dumps([dict(zip(header, row, strict=True)) for row in rows], default=str))))
        == MEANT
    )
