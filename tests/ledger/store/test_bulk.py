import polars as pl
from hypothesis import example, given, strategies as st
from sqlalchemy import BigInteger, Column, MetaData, Table, create_engine, select

from ledger.store.bulk import insert_frame

NAMES = list("abcdef")
TABLE = Table("numbers", MetaData(), *(Column(name, BigInteger) for name in ("batch", *NAMES)))
EDGES = [None, -1, 0, 255, 256, 2**24 - 1, 2**32, 2**56 - 1, 2**56, 2**63 - 1]


@given(st.lists(st.tuples(*[st.sampled_from(EDGES)] * len(NAMES)), min_size=1, max_size=2))
@example([(255,) * len(NAMES), (0,) * len(NAMES)] * 1_001)
def test_integers_that_share_a_bound_value_are_stored_as_they_were(rows):
    with create_engine("sqlite://").begin() as connection:
        TABLE.create(connection)
        frame = pl.DataFrame(rows, dict.fromkeys(NAMES, pl.Int64), orient="row")
        insert_frame(connection, TABLE, frame, batch=7)
        assert [tuple(row) for row in connection.execute(select(TABLE))] == [(7, *row) for row in rows]
