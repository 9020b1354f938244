"""Naming many chargers in one line."""


def some(names: list[str]) -> str:
    return ", ".join(names[:5]) + " and more" * (len(names) > 5)
