"""What a run leaves on disk, and how well it went: state tables, run folders and bags."""
