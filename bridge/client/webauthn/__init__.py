"""Options in, credential JSON out: the scope, the client data and the four ceremonies."""
