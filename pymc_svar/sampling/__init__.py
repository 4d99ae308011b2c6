"""The sampler, in NumPy: a driver, moves on phi, and priors on Q."""
