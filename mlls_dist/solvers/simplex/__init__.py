"""A compiled simplex method for linear programs that change a little, many thousands of times a second."""
