"""Bytes to and from tables. Nothing here knows any statistics."""
