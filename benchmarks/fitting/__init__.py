"""How well calibration and trimming find the truth."""
