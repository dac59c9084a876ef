"""Fits what the engine knows of talk. `make verifier` runs it."""
