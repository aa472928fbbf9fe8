"""Version numbers of the package and of what it stores."""

__version__ = "1.0.0"

# Written into every stored file. Raise it when a format changes, and keep reading the earlier ones.
FORMAT_VERSION = 1
PRODUCER = "kcor-engine"
