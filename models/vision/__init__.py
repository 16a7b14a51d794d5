"""The three pretrained models of the extra `vision`. Nothing here is imported or fetched until an option needs it."""
