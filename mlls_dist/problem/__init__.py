"""Instances, the verifier and the generator, in plain NumPy."""
