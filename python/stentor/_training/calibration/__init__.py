"""What only speech held aside can tell: fusion, confidence and the errors to expect."""
