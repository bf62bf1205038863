"""How well each controller follows paths."""
