"""Painting frames steadily: `motion` between two, what is `carried` along it, and the `sequence` of key frames.

It may import `pipeline` and all below that. Nothing else in `infer` needs OpenCV.
"""
