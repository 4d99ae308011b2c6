"""Figures drawn from labelled arrays."""
