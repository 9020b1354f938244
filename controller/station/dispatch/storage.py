"""What follows from a save, or from its failure."""

from controller.station.dispatch.rooms import Rooms
from controller.station.dispatch.turns import Turns


def note_saved(rooms: Rooms, turns: Turns) -> None:
    for number in rooms.journal.unsaved.session_ids:
        rooms.sales.deals[number].mark_stored()
    if rooms.journal.note_saved():
        rooms.delivery.repair_now()
        rooms.sales.note_storage_works()
    rooms.recorder.forget_stored()
    turns.settle()


def note_failure(rooms: Rooms, turns: Turns, cause: str) -> None:
    journal, deals = rooms.journal, rooms.sales.deals
    journal.note_failure(cause)
    for number in list(journal.unsaved.session_ids):
        if rooms.sessions.connector_of(deals[number].session):
            rooms.sales.take_back_unstored(deals[number])
    rooms.delivery.make_loans_firm()
    # In full: a cut that was left for later would be taken back by the next failure.
    with rooms.agenda.endless_turn():
        turns.settle()
    for number in journal.unsaved.session_ids:
        # Its schedule is now no higher than the stored one, so it need not be taken back again.
        deals[number].allocation.mark_stored()
    journal.retry_later()
