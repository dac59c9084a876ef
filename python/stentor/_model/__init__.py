"""A model's parameters, and their file."""
