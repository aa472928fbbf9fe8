"""Options in, one API call, result out."""
