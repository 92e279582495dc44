"""Small vectors, sparse matrices and their factors. Nothing here knows a term."""
