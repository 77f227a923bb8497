"""The methods that prove lower bounds. docs/mathematics.md has their equations."""
