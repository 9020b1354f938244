"""OCPP 1.6J and 2.0.1 behind one set of `events` and `commands`, served by `server`."""
