"""The components that live in a PyMC model, and the step method that samples them."""
