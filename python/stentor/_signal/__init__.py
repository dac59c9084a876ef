"""Features, mixing and synthetic sound."""
