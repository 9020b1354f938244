"""A day at a site: daemon, broker and simulator in one process, on a clock of their own."""
