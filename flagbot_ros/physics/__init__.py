"""The rod, the fluid, outside forces, walls, and the solver that moves them through time."""
