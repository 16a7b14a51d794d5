"""Training the network for figures: `teachers` label photos as `examples`, which `augment` crops for the `loss`."""
