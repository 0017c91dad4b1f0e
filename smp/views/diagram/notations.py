"""A sketch in DOT and in Mermaid, for people who lay it out or restyle it themselves."""

from __future__ import annotations

import re
import textwrap

from smp.views.diagram.sketch import Sketch
from smp.views.typesetting import Line, plain

_GLYPHS = {
    "up": "○",
    "down": "□",
    "initial": "bold outline:",
    "cut": "dotted outline:",
    "rate": "solid arrow:",
    "clock": "dashed arrow:",
    "regenerative": "●",
}
_CAPTION_WIDTH = 90


def _caption(sketch: Sketch, abreast: int) -> list[str]:
    marks = [f"{_GLYPHS[mark]} {meaning}" for mark, meaning in sketch.legend()]
    marks += [f"shade: {sketch.shading.caption}"] if sketch.shading else []
    lines = ["; ".join(marks[k : k + abreast]) for k in range(0, len(marks), abreast)]
    others = (*map(plain, sketch.key), *sketch.notes)
    return lines + [part for line in others for part in textwrap.wrap(line, _CAPTION_WIDTH)]


def hex_grey(grey: float) -> str:
    return "#" + f"{round(255 * grey):02x}" * 3


def _escaped(text: str) -> str:
    """Inside quotes, Graphviz reads backslashes and HTML's entities."""
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def dot(sketch: Sketch) -> str:
    def label(lines: tuple[Line, ...]) -> str:
        return 'label="' + "\\n".join(_escaped(plain(line)) for line in lines) + '"'

    # An identifier is the state's name, if that needs no escape in any reader of DOT.
    names = [state.name for state in sketch.states]
    if not all(name.isprintable() and len(name) < 1000 and not set(name) & set('\\"%&<>') for name in names):
        names = [f"s{k}" for k in range(len(names))]
    caption = "".join(f"{_escaped(line)}\\l" for line in _caption(sketch, 4))
    # Older releases of Graphviz read no string longer than 16,384 bytes.
    pieces = caption.replace("\\l", '\\l" +\n    "').removesuffix('" +\n    "') if len(caption) > 4000 else caption
    lines = [
        "digraph {",
        f'  graph [rankdir=LR, fontname="Times", tooltip="{_escaped(sketch.title[:1000])}", labeljust=l,',
        f'    label="\\n{pieces}"];',
        '  node [fontname="Times", margin=0.04];',
        '  edge [fontname="Times", arrowsize=0.7];',
    ]
    for name, state in zip(names, sketch.states, strict=True):
        keys = [label(state.lines), f"shape={'square' if state.down else 'circle'}"]
        keys += [f'style="filled{",dotted" * state.cut}"', f'fillcolor="{hex_grey(state.grey)}"']
        lines.append(f'  "{name}" [{", ".join(keys + ["penwidth=2.5"] * state.initial)}];')
    for arrow in sketch.arrows:
        keys = [label(arrow.lines), *["style=dashed"] * arrow.clocked, *["arrowhead=dotnormal"] * arrow.regenerative]
        lines.append(f'  "{names[arrow.source]}" -> "{names[arrow.target]}" [{", ".join(keys)}];')
    return "\n".join([*lines, "}", ""])


def _entities(text: str) -> str:
    """Mermaid reads HTML, Markdown, icons, mathematics and directives even in quotes, but not in entities."""
    # Even in entities, $$ starts mathematics and fa:fa-x is an icon; an invisible joiner parts them.
    text = re.sub(r"(?<=\$)(?=\$)|(?<=:)(?=fa-)", "\u2060", text)
    return "".join(c if c.isalnum() or c in " ,.=/()" or not c.isascii() else f"#{ord(c)};" for c in text)


def mermaid(sketch: Sketch) -> str:
    def quoted(lines: list[str]) -> str:
        return '"' + ("<br/>".join(map(_entities, lines)) or " ") + '"'

    lines = ["flowchart LR"]
    for k, state in enumerate(sketch.states):
        text = quoted([plain(line) for line in state.lines])
        lines.append(f"  s{k}[{text}]" if state.down else f"  s{k}(({text}))")
    for arrow in sketch.arrows:
        # An arrow in Mermaid has one head, so the mark of regeneration goes into its label.
        texts = [plain(line) for line in arrow.lines]
        texts[-1] += " ●" * arrow.regenerative
        lines.append(f"  s{arrow.source} {'-.->' if arrow.clocked else '-->'}|{quoted(texts)}| s{arrow.target}")
    lines += [f"  legend[{quoted(_caption(sketch, 1))}]", "  style legend fill:none,stroke:none,text-align:left"]
    for k, state in enumerate(sketch.states):
        outline = ",stroke-width:3px" * state.initial + ",stroke-dasharray:2 3" * state.cut
        lines.append(f"  style s{k} fill:{hex_grey(state.grey)},stroke:#000,color:#000{outline}")
    return "\n".join([*lines, ""])
