"""Read back what was drawn."""

from itertools import combinations

import numpy as np
from matplotlib.text import Text


def tagged(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def texts(drawn):
    return [text.get_text() for text in drawn.figure.findobj(Text)]


def curves(ax):
    """The lines that are neither a marker nor a straight guide, as (x, y)."""
    return [line.get_xydata().T for line in ax.lines if len(line.get_xydata()) > 2]


def lightness(colour):
    return np.dot(colour[:3], [0.299, 0.587, 0.114])


def assert_apart(labels):
    """No two labels overlap, and each is inside its figure."""
    figure = labels[0].figure.figure
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(label) for label in labels]
    assert not any(a.padded(-0.5).overlaps(b.padded(-0.5)) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.padded(1).contains(*corner) for b in boxes for corner in b.corners())
