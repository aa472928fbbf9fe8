"""From bytes to checked values. Nothing here knows any statistics, and nothing here writes."""
