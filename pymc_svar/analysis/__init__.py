"""Results computed from posterior draws, as labelled arrays."""
