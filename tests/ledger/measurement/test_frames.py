import polars as pl
import pytest

from ledger.measurement.frames import places_among


@pytest.mark.parametrize("others", [0, 30])
def test_each_cell_has_its_place_among_few_names_or_many(others):
    names = ["", "B", "é", *(f"other {number}" for number in range(others))]
    cells = pl.Series(["é", None, "b", "", "B", "é"])
    assert places_among(cells, names).tolist() == [2, -1, -1, 0, 1, 2]
    assert places_among(cells, names, default=1).tolist() == [2, 1, 1, 0, 1, 2]
    assert places_among(cells.clear(2), names).tolist() == [-1, -1]
