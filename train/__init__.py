"""Training the decoder; `decoder.py` is the entry point."""
