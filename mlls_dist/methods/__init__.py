"""Methods that find plans, what they all are, and the registry that names them."""
