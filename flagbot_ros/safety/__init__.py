"""What stops the motor: wrong poses, a flagellum about to fold, and walls."""
