import numpy as np


def midpoints(low, high, count=300):
    return low + (high - low) * (np.arange(count) + 0.5) / count
