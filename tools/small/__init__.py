"""`make english-small`: the network of `builtin:english`, taught by the large model."""
