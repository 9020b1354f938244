"""Recorded sessions, as operators have them."""
