"""The cosmology, and the galaxy field as a list of terms."""
