"""What the server takes. The command line has far wider limits."""

UPLOAD_MEGABYTES = 100
PICTURE_MEGAPIXELS = 50
FRAME_MEGAPIXELS = 9  # of a painted video
TEXTURE_SIDE = 2048  # px
WORKING_SIDE = 1024  # px
STYLES = 8  # in a mix
STYLE_MEGAPIXELS = 10  # as they are searched: scaled, and with their turned copies
VIDEO_SECONDS, VIDEO_FRAMES = 20, 1200
QUEUE = 16  # requests that may wait
AT_ONCE = {"reading": 2, "picture": 3, "large": 2, "video": 1}  # requests in each lane
STORE_MEGABYTES = 4000  # of everybody's files together
KEEP_MINUTES = 60  # after a file's last use
PATIENCE = 60  # s for which a job goes on while nobody asks after it, unless it names its own
