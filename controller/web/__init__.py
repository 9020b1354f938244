"""The driver's and the operator's pages. `server.serving` is the way in."""
