"""Giving idle capacity out and calling it in, by `share_out` or else by `lending`."""

from dataclasses import dataclass

from controller.station.common import EFFORT_A_GLANCE, take_first
from controller.station.delivery import lending, share_out
from controller.station.delivery.books import Books


@dataclass
class Recalls:
    """Calling in the loans that lie in capacity which has been sold or lost."""

    books: Books

    @property
    def is_pending(self) -> bool:
        return self.books.recalls.is_due or bool(self.books.recalls.queue)

    def step(self) -> None:
        books, recalls, in_use = self.books, self.books.recalls, self.books.capacity.in_use
        has_standby = books.site.config.standby is not None
        if recalls.queue:
            books.agenda.spend(EFFORT_A_GLANCE)
            borrower = books.placed.get(recalls.queue.pop())
            if borrower and has_standby:
                share_out.call_in(books, borrower)
            elif borrower and lending.is_overdrawn(books, borrower):
                lending.lend(books, borrower)
            if not in_use.overbooked:
                recalls.queue = []
            return
        recalls.is_due = False
        if not (in_use.overbooked and books.borrowers):
            return
        if has_standby and len(books.placed) < share_out.CARS_A_STEP:
            share_out.begin(books)
        else:
            recalls.queue = lending.in_turn(books, map(books.placed.__getitem__, books.borrowers))


@dataclass
class Loans:
    books: Books

    @property
    def is_pending(self) -> bool:
        books = self.books
        return bool(books.to_lend or books.sharing) or books.lend_at <= books.site.now

    def step(self) -> None:
        books = self.books
        if books.site.config.standby:
            share_out.step(books)
            return
        if books.to_lend:
            books.agenda.spend(EFFORT_A_GLANCE / 5)
            if allocation := books.placed.get(take_first(books.to_lend)):
                lending.lend(books, allocation)
            return
        books.lend_at = lending.next_round(books)
        books.to_lend = dict.fromkeys(lending.in_turn(books, books.running()))
