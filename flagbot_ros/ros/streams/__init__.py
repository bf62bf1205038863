"""Publishing and following each kind of topic."""
