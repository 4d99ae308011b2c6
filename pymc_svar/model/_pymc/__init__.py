"""Every use of PyMC's and PyTensor's internals, and every difference between their versions."""
