"""Painting frames steadily. Start at `painters`, and then `keyframes`. Nothing else in `infer` needs OpenCV."""

from reshuffle.data.environment import kept_environment

with kept_environment():
    import cv2  # noqa: F401
