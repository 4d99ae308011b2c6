"""Moves on phi, each reversible for the posterior without restrictions."""
