"""How like patches are found: short `descriptors`, and their `nearest` neighbours through FAISS."""
