import base64
import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from fontTools.ttLib import TTFont
from matplotlib.figure import Figure

import smp
from smp.views.plots import save_plot


def unit(**more):
    sections = {
        "time_unit": "hour",
        "parameters": {"lambda": 0.1, "mu": 1, "price": 10},
        "clocks": {"repair": "exponential(rate=mu)"},
        "transitions": {"on -> off": {"rate": "lambda"}, "off -> on": {"clock": "repair"}},
        "down": ["off"],
        "rewards": {"profit": "price*time(up) - 20*time(down)"},
    }
    return smp.build(sections | more)


def plotted(result, measures=None):
    ax = Figure().add_subplot()
    assert smp.plot(result, ax, measures) is ax
    return ax


def lines(ax):
    return [line for line in ax.lines if line.get_gid() == "series"]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def texts(result, tmp_path):
    save_plot(result, tmp_path / "plot.svg")
    found = ElementTree.parse(tmp_path / "plot.svg").iter("{http://www.w3.org/2000/svg}text")
    return [" ".join("".join(text.itertext()).split()) for text in found]


def test_a_curve_shows_reliability_and_availability():
    ax = plotted(smp.curve(unit(), at=[20, 0, 5]))
    t = np.array([0, 5, 20])
    reliability, availability = (line.get_ydata() for line in lines(ax))
    np.testing.assert_allclose(reliability, np.exp(-0.1 * t))
    np.testing.assert_allclose(availability, (1 + 0.1 * np.exp(-1.1 * t)) / 1.1)
    assert "(hour)" in ax.get_xlabel()
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "linear")


def test_a_sound_system_is_shown_by_its_complements_on_log_axes():
    ax = plotted(smp.curve(unit().set({"lambda": 1e-8}), at=[1, 10, 100, 1000]))
    np.testing.assert_allclose(lines(ax)[0].get_ydata(), -np.expm1(-1e-8 * np.array([1, 10, 100, 1000])), rtol=1e-6)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_a_sweep_has_a_line_for_each_value_of_the_second_parameter():
    ax = plotted(smp.sweep(unit(), {"lambda": [0.3, 0.1, 0.2], "mu": [1, 2]}), "availability")
    x = np.array([0.1, 0.2, 0.3])
    for line, mu in zip(lines(ax), (1, 2), strict=True):
        np.testing.assert_allclose(line.get_xydata().T, [x, mu / (mu + x)])
    assert legend(ax) == ["$μ$ = 1", "$μ$ = 2"]
    assert len({line.get_marker() for line in lines(ax)}) == 2


@pytest.mark.parametrize(("grid", "scales"), [("1e-4:1:9:log", ("log", "log")), ("0.1:1:9", ("linear", "linear"))])
def test_axes_are_logarithmic_where_the_values_need_it(grid, scales):
    ax = plotted(smp.sweep(unit(), {"lambda": grid}, measures="mtsf"))
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == (*scales, "MTSF (hour)")


def test_laws_make_lines_and_numbers_go_along_x():
    ax = plotted(smp.sweep(unit(), {"repair": ["deterministic(1)", "uniform(0, 4)"], "lambda": [0.1, 0.2]}))
    assert legend(ax) == ["repair: deterministic(1)", "repair: uniform(0, 4)"]
    assert ax.get_ylabel() == "profit per hour"
    np.testing.assert_allclose(lines(ax)[1].get_ydata(), [(10 - 40 * x) / (1 + 2 * x) for x in (0.1, 0.2)])


def test_failed_and_infinite_points_are_marked_and_not_joined():
    ax = plotted(smp.sweep(unit(), {"lambda": [-1, 0, 1, 2]}, measures="mtsf"))
    np.testing.assert_allclose(lines(ax)[0].get_ydata(), [np.nan, np.nan, 1, 0.5])
    assert legend(ax) == ["infinite", "failed or undefined"]
    assert ax.get_xlim()[0] < -1


def test_three_parameters_make_lines_on_one_axes_and_columns_in_a_file(tmp_path):
    result = smp.sweep(unit(), {"lambda": [0.1, 0.2], "mu": [1, 2], "price": [5, 6, 7]}, measures="profit")
    assert len(lines(plotted(result))) == 6
    assert {"price = 5", "price = 6", "price = 7"} <= set(texts(result, tmp_path))


def test_a_file_leaves_out_the_measures_that_do_not_change(tmp_path):
    found = texts(smp.sweep(unit(), {"mu": [1, 2, 3]}), tmp_path)
    assert {"Availability", "profit per hour"} <= set(found)
    assert "MTSF (hour)" not in found


def test_an_approximation_is_labelled_in_the_picture(tmp_path):
    curve = replace(smp.curve(unit(), to=1), exact=False, error=2e-4)
    assert "Approximate, with an estimated error of 2e-04" in texts(curve, tmp_path)
    sweep = smp.sweep(unit(), {"mu": [1, 2]})
    rough = replace(sweep, exact=False, columns={**sweep.columns, "exact": np.array([True, False])})
    assert "Some points are approximate" in plotted(rough).get_title()


def test_names_stay_text(tmp_path):
    model = unit(name=r"$\bad{$ <b>", time_unit="$h$", groups={"$a$": ["on"], "b\\$": ["off"]})
    assert {r"$\bad{$ <b>", "Time t ($h$)", "P($a$)", "P(b\\$)"} <= set(texts(smp.curve(model, to=5), tmp_path))


def test_an_svg_carries_the_letters_that_it_uses(tmp_path):
    shown = texts(smp.curve(unit(name="font-family: 'STIXGeneral' & Ω"), to=5), tmp_path)
    assert "font-family: 'STIXGeneral' & Ω" in shown
    svg = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    faces = [TTFont(io.BytesIO(base64.b64decode(data))) for data in re.findall(r"woff;base64,([^)]*)", svg)]
    assert [face["post"].italicAngle != 0 for face in faces] == [False, True]
    assert all(set(map(ord, "".join(shown))) <= face.getBestCmap().keys() for face in faces)
    styles = [each.get("style", "") for each in ElementTree.fromstring(svg).iter()]
    assert set(re.findall(r"font-family: ([^,]*)", ";".join(styles))) == {"smp-serif"}


def test_a_second_plot_on_the_same_axes_gets_its_own_style():
    ax = plotted(smp.curve(unit(), to=5), "reliability")
    smp.plot(smp.curve(unit(), to=5), ax, "availability")
    assert len({line.get_color() for line in lines(ax)}) == len(legend(ax)) == 2


def test_bad_requests_are_refused(tmp_path):
    curve = smp.curve(unit(), to=1)
    with pytest.raises(smp.ModelError, match="Did you mean 'profit'"):
        plotted(curve, "proft")
    with pytest.raises(smp.ModelError, match="not Solution"):
        plotted(smp.solve(unit()))
    with pytest.raises(smp.ModelError, match=r"\.png or \.pdf"):
        save_plot(curve, tmp_path / "plot.jpg")
