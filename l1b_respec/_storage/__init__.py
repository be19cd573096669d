"""Where a product's bytes lie. Knows nothing of the model, and reads no format's content."""
