"""Searches that change one plan."""
