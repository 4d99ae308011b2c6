"""Priors on the rotation Q."""
