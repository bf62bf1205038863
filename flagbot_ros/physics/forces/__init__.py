"""The outside forces on the rod and the head, one a module; `total.py` lists them."""
