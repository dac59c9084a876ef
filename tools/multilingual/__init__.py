"""The recipe of `builtin:multilingual`."""
