"""Steady states: solving them, checking them, and evaluating designs."""
