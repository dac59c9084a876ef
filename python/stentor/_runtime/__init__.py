"""Recognisers, streams and their results, over the engine."""
