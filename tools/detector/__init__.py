"""The recipe of the voice detector."""
