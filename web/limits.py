"""What the server takes. The command line has far wider limits."""

UPLOAD_MEGABYTES = 100
PICTURE_MEGAPIXELS = 50
FRAME_MEGAPIXELS = 9  # of a painted video
TEXTURE_SIDE = 2048  # px
WORKING_SIDE = 1024  # px
STYLES = 8  # in a mix
MEMORY_MEGABYTES = 1900  # for all work and all that is kept; with the process's own, that is under 3 GiB
KEPT_MEGABYTES = 900  # of those, for prepared styles, photos that were read, and the pretrained models
PICTURE_SECONDS, VIDEO_WORK_SECONDS = 600, 3600  # of estimated work, for one request
QUICK_SECONDS = 8  # longer work does not take the thread of a slider's pictures
VIDEO_SECONDS, VIDEO_FRAMES = 20, 1200
QUEUE = 16  # requests that may wait in each queue
AT_ONCE = {"reading": 2, "picture": 3, "large": 2, "selecting": 1, "video": 1, "fetching": 1}  # in each queue
STORE_MEGABYTES = 4000  # of everybody's files together
KEEP_MINUTES = 60  # after a file's last use
PATIENCE = 60  # s for which a job goes on while nobody asks after it, unless it names its own
SERIES = 24  # pictures
