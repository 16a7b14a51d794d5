"""The VGG-19 encoder, the level-wise decoder and the checkpoint format."""
