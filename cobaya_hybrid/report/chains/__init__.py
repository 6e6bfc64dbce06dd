"""Reading, assessing, plotting and unblinding the chains of Cobaya runs."""
