"""What every table is reduced to: its columns, their units, and arithmetic on them."""
