"""Single-level rules, applied item by item from the end items down."""
