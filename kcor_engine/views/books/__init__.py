"""A result as a book of views: which rows each chart shows for each choice of the selectors."""
