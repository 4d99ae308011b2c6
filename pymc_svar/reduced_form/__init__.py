"""The reduced-form VAR: its design matrices, priors, posterior and dynamics."""
