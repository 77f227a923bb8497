"""Any program, run as an algorithm."""
