"""One run: its budget, its islands and their migration."""
