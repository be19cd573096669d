"""SAFE products, as ESA and EUMETSAT distribute them."""
