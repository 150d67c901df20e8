"""The papers' figures, drawn with Matplotlib (the extra [plot])."""
