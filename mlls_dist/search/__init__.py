"""Budgets, slices, traces, topologies and migration. Knows nothing of Ray."""
