"""A command at work: its settings, its share of the machine, and where it reports."""
