"""A plot as an image for a report."""

import io
import threading
from collections.abc import Callable

from matplotlib import rc_context

from ppcheck._output.figures._canvas import ReportFigure
from ppcheck._output.figures._fonts import NO_FONT
from ppcheck._output.figures.style import font_size
from ppcheck._warnings import silenced

# At a 10-point font. An image has half as many pixels again as it is shown with, to stay sharp.
_SHOWN_DPI, _DPI = 100, 150
_MISSING_GLYPH = f"{NO_FONT}|Glyph .* missing from|Matplotlib currently does not support"
# rc_context saves and restores the settings of the whole process.
_DRAWING = threading.RLock()


def render(draw: Callable[..., object]) -> tuple[bytes, int, bool]:
    """Return the PNG, the width to show it at, and whether the font lacked some characters."""
    png, scale = io.BytesIO(), 10 / font_size()
    figure = ReportFigure()
    # A dark style's text needs its own background, whatever the user saves figures with.
    saving = rc_context({"savefig.bbox": "standard", "savefig.transparent": False})
    # Matplotlib warns for each character, and the page's reader is the one who needs to know.
    with _DRAWING, saving, silenced(_MISSING_GLYPH) as missing:
        draw(figure=figure)
        figure.savefig(png, format="png", dpi=_DPI * scale, facecolor=figure.get_facecolor())
    width = round(figure.get_figwidth() * _SHOWN_DPI * scale)
    return png.getvalue(), width, bool(missing)
