"""The kinds of update that `SVARStep` can make, each behind the interface in base.py."""
