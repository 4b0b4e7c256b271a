"""What a book remembers of the loans on a tape, for valuing them as its close would."""

from ledger.close.batch import rehearse
from ledger.core.errors import BadInput
from ledger.policy import Policy
from ledger.store.pages import decode_page
from ledger.tape import Tape
from lossbook.api.book import Book, location_of
from lossbook.api.workers import runner_for
from reports.methods.valuation import History


def history_in(book: Book, tape: Tape, policy: Policy) -> History:
    """Closes the tape in memory, after the book's last close before its date. It may list only some loans."""
    with location_of(book).reading() as store, runner_for(None, None, None) as runner:
        if store.currency != policy.money:
            raise BadInput(
                f'The book "{store.name}" is kept in {store.currency.code}, '
                f"but {policy.name} says {policy.money.code}."
            )
        later = [close for close in store.closes if close.date >= tape.as_of]
        earlier = store.before(later[0]) if later else store
        some = policy.model_copy(update={"tape": policy.tape.model_copy(update={"missing": "repaid"})})
        pages = rehearse(earlier, [tape], some, runner).pages
        last = earlier.close_at()
    note = f'The book "{store.name}" has no close before {tape.as_of}, so these values see no history.'
    if last:
        note = f'Each loan has its history from the book "{store.name}", up to the close of {last.date}.'
    return History((decode_page(content() or b"") for content in pages.values()), note)
