"""The methods that prove lower bounds. docs/lookup/mathematics.md has their equations."""
