"""The child of `process.py`. It reads a pickled job, and answers with the file's bytes or with one of our errors."""

import pickle
import sys

from reshuffle.data.errors import Explained
from reshuffle.export.graph import encoded_model
from reshuffle.export.process import ANSWER_MARK

answer: bytes | Explained
try:
    answer = encoded_model(pickle.load(sys.stdin.buffer))
except Explained as error:
    answer = error
sys.stdout.buffer.write(ANSWER_MARK + pickle.dumps(answer))
sys.stdout.buffer.flush()
