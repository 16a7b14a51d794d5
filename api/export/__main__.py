"""The child of `process.py`. It reads a pickled job, and answers with the file's bytes or with one of our errors."""

import pickle
import sys

from reshuffle.data.errors import Explained
from reshuffle.export.graph import encoded_model

answers, sys.stdout = sys.stdout.buffer, sys.stderr
try:
    pickle.dump(encoded_model(pickle.load(sys.stdin.buffer)), answers)
except Explained as error:
    pickle.dump(error, answers)
answers.flush()
