"""What the page takes. The command line has far wider limits."""

from reshuffle import DeviceError, ImageError, OptionError

UPLOAD_MEGABYTES = 100
PICTURE_MEGAPIXELS = 50
TEXTURE_SIDE = 2048  # px
VIDEO_SECONDS, VIDEO_FRAMES = 20, 1200
QUEUE = 16  # requests that may wait
STORE_MEGABYTES = 4000  # of everybody's files together
KEEP_MINUTES = 60  # after a file's last use


class Refusal(Exception):
    """One line for the visitor."""


REFUSALS = Refusal, ImageError, OptionError, DeviceError
