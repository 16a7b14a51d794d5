"""Painting frames steadily: `motion` between two, what is `carried` along it, the `sequence` of key frames,
and the `light` over time.

It may import `pipeline` and all below that. Nothing else in `infer` needs OpenCV.
"""

from reshuffle.data.environment import kept_environment

with kept_environment():
    import cv2  # noqa: F401
