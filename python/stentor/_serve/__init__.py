"""A server of the Wyoming protocol. It needs the `wyoming` package."""
