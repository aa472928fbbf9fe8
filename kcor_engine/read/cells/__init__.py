"""From the text of cells to checked values: one path for every format and container."""
