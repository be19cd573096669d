"""Values and pictures made from the model. Nothing here changes a product."""
