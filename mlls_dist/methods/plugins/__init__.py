"""Users' algorithms: which code each one is, so that results are stored under the code that made them."""
