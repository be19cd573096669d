"""What two or more packages use. It imports none of them."""
