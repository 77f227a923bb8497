"""Plans and bounds for an instance with receipts, safety stock or lot rules."""
