import matplotlib.pyplot as plt
import pytest

from lifetree.reports.plotting import labelled_axes, log_scale


@pytest.mark.parametrize("values", [(1e-4, 0.1), (20, 90), (5, 30_000)])
def test_a_logarithmic_axis_has_plain_numbers(values):
    ax = labelled_axes(None, "x", "y")
    ax.plot(values)
    log_scale(ax, "y")
    ax.figure.canvas.draw()
    ticks = [label for label in ax.get_yticklabels(which="both") if label.get_text()]
    shown = [float(label.get_text().replace(",", "").replace("\u2212", "-")) for label in ticks]
    assert len(shown) > 2 and shown == pytest.approx([label.get_position()[1] for label in ticks])
    plt.close(ax.figure)
