"""The network that gives each frame's posteriors."""
