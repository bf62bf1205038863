"""What lives on only because a release offered it. Only `_moves.py` leads here."""
