"""Searches that keep or sample many plans."""
