"""What the commands return and write: whole or not at all, and never over a file that is not ours."""
