"""One module a command: its work, as `execute`, and the class of its result."""
