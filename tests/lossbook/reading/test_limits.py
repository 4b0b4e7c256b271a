"""A limit holds wherever in the file it is passed, and a small file cannot unpack to a large one."""

import gzip
import json
import re
import zipfile

import polars as pl
import pytest
import xlsxwriter
import xlwt

from lossbook import BadInput, load_policy
from lossbook.reading import encoding, limits
from lossbook.reading.parquet_footer import unpacked_bytes
from tests.tape_files import CLEAN, MEANT, read, refusal, rows_of, text, values

REPETITION = "times its size, so it is nearly all repetition"


def workbook(path, *sheets):
    """Each sheet is its cells by (row, column). xlsxwriter stores a repeated text once, as Excel does."""
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        add, save = book.add_sheet, lambda: book.save(path)
    else:
        book = xlsxwriter.Workbook(path)
        add, save = book.add_worksheet, book.close
    for number, cells in enumerate(sheets, 1):
        sheet = add(f"S{number}")
        for place, cell in cells.items():
            sheet.write(*place, cell)
    save()
    return path


def table():
    return {
        (row, place): cell for row, cells in enumerate(rows_of(CLEAN)) for place, cell in enumerate(cells)
    }


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, change(xml) if "worksheets/" in name else xml)
    return path


def test_gzip_that_is_all_repetition_is_refused_and_is_read_once_unpacked(save, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    content = text(remark=["x" * 100_000] * 3).encode()
    assert REPETITION in refusal(save(gzip.compress(content)))
    assert values(read(save(content))) == values(read(save(gzip.compress(text().encode())))) == MEANT


def test_a_text_that_is_stored_once_counts_for_each_cell(tmp_path):
    long = "x" * 90_000  # 1,000 of them are 30 MB
    assert values(read(workbook(tmp_path / "few.xlsx", table() | {(1, 7): long}))) == MEANT
    assert REPETITION in refusal(workbook(tmp_path / "many.xlsx", {(row, 0): long for row in range(1000)}))
    rows = pl.DataFrame(CLEAN).sample(1000, with_replacement=True)
    for dtype in (pl.String, pl.Categorical):
        rows.with_columns(segment=pl.lit(long, dtype)).write_parquet(tmp_path / "many.parquet")
        assert REPETITION in refusal(tmp_path / "many.parquet")


@pytest.mark.parametrize("group", [50, 1000])
def test_parquet_is_measured_by_its_footer_before_a_column_is_unpacked(tmp_path, group):
    path = tmp_path / "tape.parquet"
    rows = pl.DataFrame(CLEAN)[[0] * 1000].with_columns(remark=pl.format("{}" + "x" * 90_000, pl.row_index()))
    rows.write_parquet(path, row_group_size=group, statistics=False)
    assert unpacked_bytes(path) == pytest.approx(1000 * 90_000, rel=0.01)
    assert REPETITION in refusal(path)


def test_parquet_of_loans_that_differ_only_in_their_ids_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 0)
    rows = pl.DataFrame(CLEAN)[[0] * 100_000].with_columns(loan_id=pl.format("LOAN-{}", pl.row_index()))
    rows.write_parquet(tmp_path / "tape.parquet")
    assert read(tmp_path / "tape.parquet").rows.height == 100_000


def test_parquet_cannot_have_far_more_rows_than_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 0)
    pl.DataFrame(CLEAN)[[0] * 20_000].write_parquet(tmp_path / "tape.parquet")
    assert REPETITION in refusal(tmp_path / "tape.parquet")


@pytest.mark.parametrize("name", ["tape.xlsx", "tape.xls"])
def test_the_empty_cells_of_all_sheets_count_together(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "WORKBOOK_EMPTY_CELLS", 1000)
    stray = {(99, 9): "x"}  # 999 empty cells, of which the filled one allows ten
    assert values(read(workbook(tmp_path / name, table(), stray))) == MEANT
    said = refusal(workbook(tmp_path / name, table(), stray, stray))
    assert '"S2", whose 1 cells reach to row 100 and column 10' in said


def test_a_sheet_is_measured_though_its_cells_have_no_address_or_are_out_of_order(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_EMPTY_CELLS", 1000)
    path = tmp_path / "tape.xlsx"
    bare = rewritten(workbook(path, table()), lambda xml: re.sub(r' r="\w+"', "", xml))
    assert values(read(bare)) == MEANT
    for before, stray in {
        "</sheetData>": '<row r="499"/><row><c r="H500"/><c/><c><v>1</v></c></row>',
        '<row r="1"': '<row r="500"><c r="J500"><v>1</v></c></row>',
    }.items():
        rewritten(workbook(path, table()), lambda xml, at=before, row=stray: xml.replace(at, row + at))
        assert "29 cells reach to row 500 and column 10" in refusal(path)


@pytest.mark.parametrize("block_bytes", [64, 2**24])
def test_a_long_line_is_refused_at_its_place_wherever_it_is(save, monkeypatch, block_bytes):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block_bytes)
    lines = text(remark=["", "x" * 3000, ""]).splitlines()
    path = save("\r\n".join([lines[0], *[""] * 200, *lines[1:], ""]))
    monkeypatch.setattr(limits, "LINE_BYTES", len(lines[2]))
    assert values(read(path)) == MEANT
    monkeypatch.setattr(limits, "LINE_BYTES", len(lines[2]) - 1)
    assert ", line 203, has more than" in refusal(path)


def test_json_may_be_all_on_one_line(save, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 64)
    monkeypatch.setattr(limits, "LINE_BYTES", 1000)
    records = pl.DataFrame(CLEAN | {"remark": ["é, " * 500] * 3}).to_dicts()
    assert values(read(save(json.dumps(records, ensure_ascii=False)))) == MEANT


def test_a_file_may_have_exactly_the_most_lines(save, monkeypatch):
    monkeypatch.setattr(limits, "LINES", 4)
    assert values(read(save(text()))) == MEANT
    assert "more than 4 lines" in refusal(save(text() + "\n"))


def test_a_footer_that_is_too_long_is_called_one(save):
    assert values(read(save(text() + "This is a note\n" * 50))) == MEANT
    path = save(text() + "This is a note\n" * 51)
    assert "line 5: more than 50 lines from here on look like a footer" in refusal(path)
    assert values(read(path, footer_lines=51)) == MEANT


def test_a_long_cell_with_a_line_break_is_not_blamed_only_on_its_quote(save):
    said = refusal(save(text(remark=["", "a\n" + "x" * 131_072, ""])))
    assert "line 3: a cell is too long to read (over 131,072 characters), or its quote" in said


@pytest.mark.parametrize("deep", ["a = " + "[" * 31 + "]" * 31, "a." * 31 + "a = 1"])
def test_a_policy_that_is_nested_too_deep_names_the_line(save, deep):
    with pytest.raises(BadInput, match=r"nested more than 30 deep\. See line 2\."):
        load_policy(save(f'method = "ifrs9"\n{deep}\n', "policy.toml"))
