"""A phone's part in a ceremony. Nothing here is imported unless phones are turned on, or one is named."""
