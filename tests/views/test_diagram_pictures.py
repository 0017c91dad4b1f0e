"""The pictures, measured in their SVG."""

import itertools
import random
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

import smp

SVG = "{http://www.w3.org/2000/svg}"


def random_model(seed):
    chance = random.Random(seed)
    names = [f"s{k}" for k in range(chance.randint(3, 9))]
    transitions = {}
    for k in range(2 * len(names)):
        ends = names[k % len(names)], chance.choice(names)
        transitions.setdefault(ends, []).append({"rate": chance.choice(["lambda", "2*lambda*(1 - c)", "wear_rate"])})
    return smp.build(parameters={"lambda": 1, "c": 0.5, "wear_rate": 2}, transitions=transitions, down=names[-1:])


def box(text):
    x, y, width = (float(text.get(key)) for key in ("x", "y", "textLength"))
    return x, y - 7.5, x + width, y + 2.5


def points_of(line):
    corners = np.array([pair.split(",") for pair in line.get("points").split()], dtype=float)
    return np.concatenate([np.linspace(a, b, 200 // len(corners)) for a, b in itertools.pairwise(corners)])


def inside(shape, x, y):
    if shape.tag == f"{SVG}ellipse":
        cx, cy, rx, ry = (float(shape.get(key)) for key in ("cx", "cy", "rx", "ry"))
        return np.hypot((x - cx) / rx, (y - cy) / ry) < 0.99
    left, top, width, height = (float(shape.get(key)) for key in ("x", "y", "width", "height"))
    return (x > left + 0.3) & (x < left + width - 0.3) & (y > top + 0.3) & (y < top + height - 0.3)


def faults(diagram):
    """Every text that is clipped, spills out of its state, or touches anything; and every arrow through a state."""
    root = ElementTree.fromstring(diagram.svg)
    width, height = map(float, root.get("viewBox").split()[2:])
    groups = {kind: [g for g in root.iter(f"{SVG}g") if kind in g.get("class")] for kind in ("node", "edge")}
    lines = [points_of(group.find(f"{SVG}polyline")) for group in groups["edge"]]
    x, y = np.concatenate([np.empty((0, 2)), *lines]).T
    found = [f"arrow through {node[0].text}" for node in groups["node"] if inside(node[1], x, y).any()]
    texts = list(root.iter(f"{SVG}text"))
    for text in texts:
        left, top, right, bottom = box(text)
        grid = np.meshgrid(np.linspace(left, right, 12), [top, bottom])
        wrong = left < 0 or top < 0 or right > width or bottom > height
        wrong |= ((x > left) & (x < right) & (y > top) & (y < bottom)).any()
        for node in groups["node"]:
            covered = inside(node[1], *grid)
            wrong |= not covered.all() if text in list(node) else covered.any()
        for other in (box(each) for each in texts if each is not text):
            wrong |= left < other[2] and other[0] < right and top < other[3] and other[1] < bottom
        found += ["".join(text.itertext())] * bool(wrong)
    return found


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("preparation-time", {}),
        ("preparation-time", {"embedded": True, "shade": True}),
        ("age-replacement", {"shade": True}),
        ("degrading-repair", {}),
        ("k-out-of-n", {}),
    ],
)
def test_nothing_touches_in_the_built_in_models(name, options):
    assert faults(smp.draw(name, **options)) == []


@pytest.mark.parametrize("seed", range(4))
def test_nothing_touches_in_a_random_graph(seed):
    assert faults(smp.draw(random_model(seed))) == []


@pytest.mark.parametrize(
    "sections", [{"states": ["a"]}, {"states": ["a", "b"]}, {"transitions": {"a -> a": [{"rate": 1}, {"rate": 2}]}}]
)
def test_the_smallest_models_are_drawn(sections):
    assert faults(smp.draw(smp.build(sections))) == []


def test_names_stay_text_in_svg_and_png(tmp_path):
    names = ["</text><a>", r"$\bad{$", "a&b\u202e"]
    model = smp.build(name="<script>", transitions={(a, b): {"rate": 1} for a, b in itertools.pairwise(names)})
    diagram = smp.draw(model)
    root = ElementTree.fromstring(diagram.svg)
    assert {"</text><a>", r"$\bad{$", r"a&b\u202e"} <= {"".join(text.itertext()) for text in root.iter(f"{SVG}text")}
    assert "<script>" not in diagram._repr_html_()
    diagram.save(tmp_path / "a.png")
    assert Image.open(tmp_path / "a.png").convert("L").getextrema() == (0, 255)


def test_every_format_is_written_and_the_user_s_settings_do_not_matter(tmp_path):
    diagram = smp.draw("age-replacement")
    starts = {"svg": b"<svg", "PNG": b"\x89PNG", "pdf": b"%PDF", "dot": b"digraph", "mmd": b"flowchart"}
    for suffix, start in starts.items():
        diagram.save(tmp_path / f"a.{suffix}")
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    assert b"Type3" not in (tmp_path / "a.pdf").read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "text.color": "red", "savefig.bbox": "tight"}):
        smp.draw("age-replacement").save(tmp_path / "b.pdf")
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def test_a_bad_target_is_refused_and_nothing_is_lost(tmp_path):
    source = tmp_path / "model.dot"
    source.write_text(text := "transitions: {a -> b: {rate: 1}}")
    diagram = smp.draw(source)
    with pytest.raises(smp.ModelError, match="own file"):
        diagram.save(source)
    with pytest.raises(smp.ModelError, match=r"\.svg, \.png"):
        diagram.save(tmp_path / "a.jpg")
    assert (source.read_text(), list(tmp_path.iterdir())) == (text, [source])


def test_without_pygraphviz_a_picture_gives_one_line_and_dot_still_works(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    diagram = smp.draw("age-replacement")
    diagram.save(tmp_path / "a.dot")
    with pytest.raises(smp.SmpError, match=r"\A[^\n]*pip install[^\n]*\Z"):
        diagram.save(tmp_path / "a.svg")
