"""Every decision on who may do what."""
