"""Every setting of every command, in groups."""
