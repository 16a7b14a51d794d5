"""Paintings and photos that install with the package. NOTICE.md credits them."""
