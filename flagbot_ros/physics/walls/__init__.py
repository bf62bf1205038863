"""The tank's walls: the flow that they reflect, and contact with them.

The head gets Faxén's laws, and the thin film's resistance that the images lack. A node's image is
kept two rod radii off, which gives about a cylinder's drag, and further near two walls at once.
Contact is a frictionless penalty from 0.45 rod radii, at a free top too.
"""
