"""Multi-level lot sizing on a laptop or a Ray cluster. The names in `__all__` are the public interface."""

__version__ = "0.1.0"
