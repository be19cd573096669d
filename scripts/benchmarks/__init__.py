"""Measures l1b-respec against its alternatives, side by side, on full-size products."""
