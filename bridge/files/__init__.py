"""Where the bridge keeps its files, and how it reads and replaces those of its users."""
