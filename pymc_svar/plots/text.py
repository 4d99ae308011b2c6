"""Names on figures, shown as they were written."""

import functools
import textwrap
from typing import Any

# Last Resort has a box for everything, and TeX's fonts put symbols in letters' places.
_UNFIT = ("Last Resort", ".Last", "LastResort", "cm")


def as_plain(text: Any, name: object, width: int = 0) -> None:
    """Make the matplotlib `text` show `name` literally, wrapped to `width` characters."""
    from matplotlib import font_manager

    lines = str(name).splitlines()
    if width:
        lines = [textwrap.fill(line, width) for line in lines]
    text.set(text="\n".join(lines), parse_math=False, usetex=False)
    missing = frozenset(map(ord, "".join(str(name).split())))
    if max(missing, default=0) > 127:
        missing -= _characters(font_manager.findfont(text.get_fontproperties()))
        text.set_fontfamily([*text.get_fontfamily(), *_families_with(missing)])


def _characters(path: str) -> frozenset[int]:
    from matplotlib import font_manager

    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
        return frozenset()


@functools.lru_cache(maxsize=256)
def _families_with(missing: frozenset[int]) -> tuple[str, ...]:
    """Find installed fonts for the characters that the chosen font lacks."""
    from matplotlib import font_manager

    families = []
    for font in font_manager.fontManager.ttflist:
        if not missing:
            break
        if font.style != "normal" or font.weight != 400 or font.name.startswith(_UNFIT):
            continue
        if found := missing & _characters(font.fname):
            families.append(font.name)
            missing -= found
    return tuple(families)
