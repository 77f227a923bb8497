"""`Evaluator`, the public face of the kernels."""
