"""Forms and restrictions as users write them, and their compilation into plain arrays."""
