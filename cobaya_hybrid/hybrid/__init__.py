"""What needs both halves: the multipoles as quadratic forms of the field."""
