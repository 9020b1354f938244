"""The site as a state machine with no I/O. `station.Station` is the way in."""
