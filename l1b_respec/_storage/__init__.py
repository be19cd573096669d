"""Where a product's bytes lie. Knows neither the model nor any format."""
