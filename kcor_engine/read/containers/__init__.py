"""Every container behind one interface: a header, and batches of dictionary-coded cells."""
