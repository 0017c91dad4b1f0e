"""The fonts of a plot in SVG.

Matplotlib places each letter of a formula by its own font's widths and names no other, so the letters would collide
wherever that font is not installed. The picture therefore carries the letters that it uses.
"""

from __future__ import annotations

import base64
import html
import io
import re

from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib.font_manager import FontProperties, findfont

from smp.views.fonts import LIKE_SERIF, SERIF

_CARRIED = "smp-serif"
# Within a tag only: a user's text has its < escaped, but not its quotes.
_FAMILY = re.compile(f"(<[^>]*font-family: )'{SERIF}'[^;\">]*")


def with_fonts(svg: str) -> str:
    """Browsers use the carried letters; drawing programs go on to an installed font of like widths."""
    letters = html.unescape(re.sub("<[^>]*>", "", svg))
    faces = "".join(
        f"@font-face{{font-family:{_CARRIED};font-style:{style};"
        f"src:url(data:font/woff;base64,{_woff(style, letters)})}}"
        for style in ("normal", "italic")
    )
    svg = _FAMILY.sub(rf"\1{_CARRIED}, {LIKE_SERIF}", svg)
    return svg.replace("</style>", f"{faces}</style>", 1)


def _woff(style: str, letters: str) -> str:
    path = findfont(FontProperties(family=SERIF, style="italic" if style == "italic" else "normal"))
    buffer = io.BytesIO()
    with TTFont(path, recalcTimestamp=False) as font:
        options = subset.Options(hinting=False)
        options.drop_tables += ["FFTM"]  # the font editor's dates, which the subsetter would warn about
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=letters)
        subsetter.subset(font)
        font.flavor = "woff"
        font.save(buffer)
    return base64.b64encode(buffer.getvalue()).decode()
