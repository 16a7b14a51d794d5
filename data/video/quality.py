"""From a quality, as JPEG has it, to an encoder's settings.

No frame is stored out of order, so that each packet can be given its time. Every kind of frame has one quantiser,
so that the key frame which begins a part does not show.
"""

import math
from fractions import Fraction

from reshuffle.data.sizes import Size

USUAL = 60  # fit to send
DOUBLING = 15  # points of quality for which the bits double
MOST_BITS = 0.45  # for each pixel, at the usual quality; a calm clip takes about half as many
LEAST_KILOBITS, MOST_KILOBITS = 600, 800_000  # a second: any clip can afford the first, and H.264 ends at the second
BUFFERED = 8  # frames; each part begins with its buffer nearly full, and so may pass the limit by under a quarter
# H.264's table A-1: macroblocks a second and in a frame, and kilobits a second. The High profile has a quarter more.
LEVELS = {
    30: (40_500, 1620, 10_000),
    31: (108_000, 3600, 14_000),
    32: (216_000, 5120, 20_000),
    40: (245_760, 8192, 20_000),
    41: (245_760, 8192, 50_000),
    42: (522_240, 8704, 50_000),
    50: (589_824, 22_080, 135_000),
    51: (983_040, 36_864, 240_000),
    52: (2_073_600, 36_864, 240_000),
    60: (4_177_920, 139_264, 240_000),
    61: (8_355_840, 139_264, 480_000),
    62: (16_711_680, 139_264, 800_000),
}


def settings_for(codec: str, quality: int | None, size: Size, rate: Fraction) -> dict[str, str]:
    above_usual = (quality or USUAL) - USUAL
    if codec == "libx264":
        return _h264(above_usual / DOUBLING, size, rate)
    if codec == "libvpx-vp9":  # its realtime mode would go on touching up a still picture
        step = str(min(63, max(1, round(30 - 0.7 * above_usual))))
        speed = {"deadline": "good", "cpu-used": "5", "row-mt": "1", "lag-in-frames": "0"}
        return {"qmin": step, "qmax": step, "crf": step, "b": "0", **speed}
    return {"profile": "4444"} if codec == "prores_ks" else {"compression_level": "1"}


def _h264(doublings: float, size: Size, rate: Fraction) -> dict[str, str]:
    usual_kilobits = max(LEAST_KILOBITS, MOST_BITS * size[0] * size[1] * float(rate) / 1000)
    kilobits = min(MOST_KILOBITS, round(usual_kilobits * 2**doublings))
    buffer = math.ceil(kilobits * min(1, BUFFERED / float(rate)))
    limit = f"vbv-maxrate={kilobits}:vbv-bufsize={buffer}:level={_level(size, rate, kilobits)}"
    even = "ipratio=1:qcomp=1:aq-mode=0:mbtree=0:psy=0:threads=1"  # on several threads, the limit would not repeat
    quantiser = min(51, 27 - 6 * doublings)
    return {"crf": f"{quantiser:.1f}", "x264-params": f"{even}:{limit}", "preset": "veryfast", "bf": "0"}


def _level(size: Size, rate: Fraction, kilobits: int) -> int:
    """The lowest that allows all three."""
    across, down = (math.ceil(side / 16) for side in size)
    for level, (a_second, in_a_frame, most_kilobits) in LEVELS.items():
        fits = across * down <= in_a_frame and max(across, down) ** 2 <= 8 * in_a_frame
        if fits and across * down * rate <= a_second and kilobits <= most_kilobits:
            return level
    return max(LEVELS)
