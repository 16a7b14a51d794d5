"""Reshuffling again at a larger size: the two finer levels, from the enlarged result and the photo."""

from dataclasses import replace
from typing import Any

from torch import Tensor

from reshuffle.infer.job import Job
from reshuffle.infer.maps.pixels import smooth
from reshuffle.infer.methods.reshuffle import additions, algorithm

SETTINGS: dict[str, Any] = {
    "coarse_weight": (1.0, 0.6, 0.72),  # at relu3_1, the enlarged result's share
    **{"iterations": (1, 1, 1), "steps": 0},
    **{"max_usage": None, "mirror": False, "rotations": 1, "scales": 1},  # each would multiply a large style's cost
}
PENALTY = 0.02
CALM = 0.5  # of the first pass's hold; all of it would wash out the strokes that were laid there
ALPHA_POWER = 1.5  # lowers alpha, since enlarging has blurred the strokes
BROAD_SPAN = 16  # px; what is broader stays as the smaller result has it


def repaint(job: Job, enlarged: Tensor) -> Tensor:
    alphas = tuple(alpha**ALPHA_POWER for alpha in job.options.content_weight)
    job = replace(
        job, options=replace(job.options, content_weight=alphas, calm_hold=CALM * job.options.calm_hold, **SETTINGS)
    )
    levels, encode, content = job.options.levels[1:], job.networks.encoder, job.recoloured()
    names = [level.name for level in levels]
    features = encode(content, names)
    start = encode(enlarged, names[:1])[names[0]]
    image = algorithm.descend(job, levels, features, start, dict.fromkeys(names, PENALTY))
    image = additions.restore_unpainted(job, image, content, features["relu2_1"])
    return additions.sharpen(job, image + smooth(enlarged - image, BROAD_SPAN)).clamp(0, 1)
