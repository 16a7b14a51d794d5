import numpy as np

from reshuffle.infer.video.motion import View
from support import example


def test_a_view_is_the_same_wherever_its_arrays_lie_in_memory():
    frame, views, padding = np.asarray(example("coffee", (142, 94))), [], []
    for number in range(16):
        padding.append(np.empty(4000 + 16 * number, np.uint8))
        views.append(View.of(frame))
    assert len({view.edges.tobytes() for view in views}) == 1
