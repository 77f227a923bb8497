"""Methods that build a plan item by item."""
