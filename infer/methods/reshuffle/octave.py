"""Reshuffling again at a larger size: the two finer levels, from the enlarged result and the photo."""

from dataclasses import replace

from torch import Tensor

from reshuffle.infer.job import Job
from reshuffle.infer.maps.pixels import smooth
from reshuffle.infer.methods.reshuffle import additions, algorithm

COARSE_WEIGHTS = (1.0, 0.6, 0.8)  # beta; at relu3_1, the enlarged result's share
ITERATIONS = (1, 1, 1)
PENALTY = 0.02
BROAD_SPAN = 16  # px; what is broader stays as the smaller result has it


def repaint(job: Job, enlarged: Tensor) -> Tensor:
    options = replace(job.options, coarse_weight=COARSE_WEIGHTS, iterations=ITERATIONS, max_usage=None, steps=0)
    job = replace(job, options=replace(options, mirror=False, rotations=1, scales=1))
    levels, encode, content = job.options.levels[1:], job.networks.encoder, job.recoloured()
    names = [level.name for level in levels]
    features = encode(content, names)
    start = encode(enlarged, names[:1])[names[0]]
    image = algorithm.descend(job, levels, features, start, dict.fromkeys(names, PENALTY))
    image = additions.restore_unpainted(job, image, content, features["relu2_1"])
    return additions.sharpen(job, image + smooth(enlarged - image, BROAD_SPAN)).clamp(0, 1)
