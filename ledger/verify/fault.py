"""What a check raises on finding that the books are not as Lossbook wrote them."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from ledger.store.columns import Malformed
from ledger.store.raw import QueryError


class Fault(Exception):
    """Its message is a clause, to follow the name of the batch."""


@contextmanager
def unreadable_as_fault() -> Iterator[None]:
    """Altered data can break any code that reads it, in any way. Report that, and do not crash."""
    try:
        yield
    except (Fault, MemoryError):
        raise
    except Malformed as error:
        raise Fault(error.cause) from None
    except QueryError as error:
        if error.connection_invalidated:
            raise
        raise Fault(f"its stored data cannot be read ({error.orig})") from None
    except (Exception, pl.exceptions.PanicException) as error:
        cause = " ".join(str(error).split())[:300].rstrip(".")
        raise Fault(f"its stored data cannot be read ({type(error).__name__}: {cause})") from None
