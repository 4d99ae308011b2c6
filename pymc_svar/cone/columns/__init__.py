"""Several orthonormal columns, each in a cone of its own (Read 2022, section 6)."""
