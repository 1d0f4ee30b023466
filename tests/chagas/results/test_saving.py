import itertools

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg

from chagas.results import drawing, save_figure


def sample():
    figure, (small, large, named) = drawing.panels(3)
    small.plot([0, 1], [-0.00123, 0.001], label="Line")
    drawing.label(small, "Across", "Up", "Long ticks")
    figure.colorbar(large.scatter([0, 1], [3e9, 0], c=[0, 1]), label="Colour")
    drawing.label(large, "Across", "Up", "Over a power of ten")
    named.set_xticks([0, 1], ["a long name for a rung", "another"], rotation=25, ha="right")
    drawing.label(named, "Rung", "Up", "Slanted")
    drawing.shared_legend(figure)
    return figure


def test_all_text_is_on_the_page_and_clear_of_other_text(tmp_path):
    save_figure(figure := sample(), tmp_path / "figure")
    FigureCanvasAgg(figure).draw()
    texts = [*figure.legends[0].texts]
    for axes in figure.axes:
        texts += [each for each in axes.get_children() if isinstance(each, matplotlib.text.Text)]
        for axis in (axes.xaxis, axes.yaxis):
            texts += [axis.label, axis.get_offset_text(), *axis.get_ticklabels()]
    boxes = [(each.get_text(), each.get_window_extent()) for each in texts if each.get_text()]
    assert {"1e9", "Slanted", "Colour", "0.001"} <= dict(boxes).keys()
    assert all(figure.bbox.contains(*corner) for _, box in boxes for corner in box.corners())
    pairs = itertools.combinations(boxes, 2)
    assert [(a, b) for (a, first), (b, second) in pairs if first.overlaps(second)] == []


def test_a_users_default_layout_moves_nothing(tmp_path):
    plain = save_figure(sample(), tmp_path / "plain")
    with matplotlib.rc_context({"figure.autolayout": True}):
        assert save_figure(sample(), tmp_path / "styled").read_bytes() == plain.read_bytes()


def test_a_figure_is_drawn_once_for_each_file(tmp_path):
    drawings, (figure, [axes]) = [], drawing.panels()
    [line] = axes.plot([0, 1])
    line.draw = drawings.append
    save_figure(figure, tmp_path / "figure")
    assert len(drawings) == len(list(tmp_path.iterdir())) == 2
