"""Simulated chargers, cars and drivers: real clients, and a witness that shares no code."""
