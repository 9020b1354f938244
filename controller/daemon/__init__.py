"""The running gateway: the station, wired to its disk, its chargers and its broker."""
