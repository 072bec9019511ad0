"""The mean optimum against the transmit power."""
