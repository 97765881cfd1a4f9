"""Names in any script: use an installed font that has their characters, or else warn once."""

import contextlib
from collections.abc import Callable, Iterable
from functools import cache, partial, wraps
from operator import methodcaller
from typing import ParamSpec, TypeVar

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.text import Text

from ppcheck._text import printable
from ppcheck._warnings import warn

NO_FONT = "No installed font has"
_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")


@cache
def _characters(path: str) -> frozenset[str]:
    with contextlib.suppress(OSError, RuntimeError):
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    return frozenset()


@cache
def _family_with(character: str) -> str | None:
    # The last resort has every character, as a box, and colour emoji cannot be drawn.
    usable = (
        x
        for x in font_manager.fontManager.ttflist
        if not any(word in x.name for word in ("Last Resort", "Emoji"))
    )
    fonts = sorted(usable, key=lambda x: (x.style != "normal", "Sans" not in x.name, x.name))
    return next((x.name for x in fonts if character in _characters(x.fname)), None)


def _cover(text: Text) -> set[str]:
    """Add the fonts that a text needs, and return the characters that none has."""
    if text.get_text().isascii():
        return set()
    own = _characters(font_manager.findfont(text.get_fontproperties()))
    families = {x: _family_with(x) for x in sorted(set(text.get_text()) - own - {"\n"})}
    text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, families.values()))])
    return {x for x, family in families.items() if family is None}


def _rewrite(artist: Artist, texts: Iterable[Text], change: Callable[[str], str]) -> None:
    for axis in artist.findobj(Axis):
        assert isinstance(axis, Axis)
        labels = [x.get_text() for x in axis.get_ticklabels()]
        if (changed := list(map(change, labels))) != labels:
            axis.set_ticks(axis.get_ticklocs(), changed)
    for text in texts:
        text.set_text(change(text.get_text()))


def _mend(artists: Iterable[Artist]) -> None:
    lacking: set[str] = set()
    escaped = partial(printable, newlines=True)
    for artist in artists:
        texts = [x for x in artist.findobj(Text) if isinstance(x, Text)]
        if any(escaped(x.get_text()) != x.get_text() for x in texts):
            _rewrite(artist, texts, escaped)
        lacking = lacking.union(*map(_cover, texts))
        # Matplotlib would warn again for each character, every time that it draws.
        if lacking:
            _rewrite(
                artist, texts, methodcaller("translate", dict.fromkeys(map(ord, lacking), "?"))
            )
    if lacking:
        warn(
            f"{NO_FONT} {' '.join(sorted(lacking)[:8])}, so the plot shows '?' instead: "
            "install one, such as Noto Sans."
        )


def any_script(plot: Callable[_Arguments, _Drawn]) -> Callable[_Arguments, _Drawn]:
    """For a plot that shows the user's names."""

    @wraps(plot)
    def drawn(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        result = plot(*args, **kwargs)
        _mend(np.ravel(np.asarray(result, dtype=object)))
        return result

    return drawn
