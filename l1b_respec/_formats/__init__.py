"""What is inside a product."""
