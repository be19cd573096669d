"""The product on disk: finding, reading and safely replacing its files. Knows no model."""
