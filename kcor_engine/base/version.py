"""Version numbers of the package and of what it stores."""

__version__ = "1.1.0"

# Written into every stored file. New keys, columns and tables leave it as it is. Raise it when stored data changes
# its meaning or its shape, and keep reading the earlier versions.
FORMAT_VERSION = 1
PRODUCER = "kcor-engine"
