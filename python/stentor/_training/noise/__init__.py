"""Models of a site's noise, and of a library of noises."""
