"""A file's bytes, made ready to be read as rows of cells."""
