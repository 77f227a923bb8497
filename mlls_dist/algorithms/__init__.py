"""One module a method, and the registry."""
