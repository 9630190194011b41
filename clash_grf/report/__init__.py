"""A look in words, pictures and a page."""
