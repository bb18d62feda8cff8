"""Which key gets a request."""
