"""The HMMs of speech: clean, in noise, and over other features."""
