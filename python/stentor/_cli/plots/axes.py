"""The frequency axis of a picture with one row for each mel band."""

from matplotlib.axes import Axes

from stentor._signal.features import FeatureSettings


def label_bands(axes: Axes, settings: FeatureSettings) -> None:
    axes.set_yticks(settings.band_at([500, 1500, 3000]) + 0.5, ["0.5", "1.5", "3 kHz"])
    axes.set_ylim(0, settings.bands)
