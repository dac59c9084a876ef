"""The model as users hold it, which joins training and recognition."""
