"""Settings: declared once, they serve options, study files, keywords and the JSON Schema."""
