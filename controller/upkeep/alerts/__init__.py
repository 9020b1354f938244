"""Telling the operator when something breaks, and when it is over."""
