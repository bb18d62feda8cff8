"""What callers are sent: typed JSON, the one error type, and text that is safe to show."""
