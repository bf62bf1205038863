"""The tank's walls: the flow that they reflect, and contact with them."""
