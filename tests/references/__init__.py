"""Answers written apart from the package, for the tests to compare it with."""
