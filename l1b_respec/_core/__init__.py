"""The project's vocabulary: OLCI, the names of products, errors and warnings, and progress."""
