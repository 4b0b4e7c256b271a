"""Gives each loan of a history a number, in the order in which the loans are first seen."""

import numpy as np
import polars as pl

from valuation.arrays import Ints

NOT_NUMBERED = -1


class Numbering:
    """Looks ids up by their sorted hashes, which is several times quicker than a join for each tape."""

    def __init__(self) -> None:
        self.ids = pl.Series("loan_id", [], pl.String)
        self._hashes, self._numbers = np.zeros(0, np.uint64), np.zeros(0, np.int64)

    def numbers(self, ids: pl.Series) -> Ints:
        """A new id that is repeated is numbered only where it first stands."""
        loans = self._known(ids)
        new = np.flatnonzero(loans == NOT_NUMBERED)
        new = new[ids.gather(new).is_first_distinct().to_numpy()]
        loans[new] = len(self.ids) + np.arange(len(new))
        # Copied, because a part of a column of text keeps all of it in memory.
        fresh = ids.gather(new) + ""
        hashes = _hashed(fresh)
        order = np.argsort(hashes)
        places = np.searchsorted(self._hashes, hashes[order])
        self._hashes = np.insert(self._hashes, places, hashes[order])
        self._numbers = np.insert(self._numbers, places, loans[new][order])
        self.ids = pl.concat([self.ids, fresh], rechunk=True)
        return loans

    def _known(self, ids: pl.Series) -> Ints:
        loans, hashes = np.full(len(ids), NOT_NUMBERED), _hashed(ids)
        if not len(self.ids):
            return loans
        order = np.argsort(hashes)
        hashes = hashes[order]
        places = np.searchsorted(self._hashes[:-1], hashes)
        loans[order] = np.where(self._hashes[places] == hashes, self._numbers[places], NOT_NUMBERED)
        differs = (self.ids.gather(np.maximum(loans, 0)) != ids).to_numpy() & (loans != NOT_NUMBERED)
        if differs.any():  # two ids have one hash
            numbers = pl.int_range(len(self.ids), eager=True)
            loans[differs] = ids.filter(differs).replace_strict(self.ids, numbers, default=NOT_NUMBERED)
        return loans


def _hashed(ids: pl.Series) -> np.ndarray:
    return ids.hash().to_numpy()
