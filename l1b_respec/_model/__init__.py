"""The physics: look-up tables and response functions. Knows no product."""
