"""What is inside a product: SAFE, EOPF Zarr or a SNAP export. Knows neither the model nor where the bytes lie."""
