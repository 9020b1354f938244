"""Test this charger: a few minutes of real current, read at the charger's own meter."""
