"""What must be stored first, and who must hear of it afterwards? Promise 3.

Owns what is unsaved, the events, the alarms, and whether the disk works. An event leaves only
after the change that it tells of has been stored, or has been found to promise nothing.
"""

from controller.station.journal.journal import Alarms, Journal, News

__all__ = ["Alarms", "Journal", "News"]
