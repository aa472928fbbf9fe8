"""Whose process this is."""

# True under the `kcor` command, which may tune the libraries for itself. In a user's program they are left alone.
is_ours = False
