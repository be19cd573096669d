"""What can be done to one product. Start reading at `correction.py`."""
