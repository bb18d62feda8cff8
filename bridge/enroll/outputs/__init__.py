"""The files that logins are read from, and the hook: what goes into them, and who writes them."""
