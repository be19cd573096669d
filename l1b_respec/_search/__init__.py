"""From what the user typed to the products there, and what is wrong with the rest. Start at `discovery.py`."""
