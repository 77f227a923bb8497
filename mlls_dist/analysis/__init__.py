"""Tables made from a store."""
