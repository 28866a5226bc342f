"""Ticks whose labels keep clear of each other, at whatever size the axes are drawn."""

from typing import cast

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Locator

from sysrisk._types import Floats
from sysrisk.report.plots.drawing import extent
from sysrisk.report.plots.lettering import font_of

DIGIT, CLEARANCE = 0.64, 0.8  # in sizes of the font: the width of a digit, and between labels
STRIDES = (1, 2, 3, 4, 5, 6, 10, 12, 20, 24, 50, 100)  # that are round in tens, or in months


class Spaced(Locator):
    """The ticks of another locator, or every second, third, … of them."""

    def __init__(self, dense: Locator, axis: Axis) -> None:
        self.dense, self.is_across = dense, axis is axis.axes.xaxis
        self.size = font_of(f"{'x' if self.is_across else 'y'}tick.labelsize").get_size_in_points()
        dense.set_axis(axis)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self.dense.nonsingular(v0, v1)

    def __call__(self) -> list[float]:
        axis, ticks = cast(Axis, self.axis), np.asarray(self.dense(), dtype=float)
        low, high = axis.get_transform().transform(axis.get_view_interval())
        along = (axis.get_transform().transform(ticks) - low) / (high - low)
        is_seen = np.abs(along - 0.5) <= 0.5 + 1e-9
        ticks, places = ticks[is_seen], along[is_seen] * extent(axis.axes)[not self.is_across]
        if len(ticks) < 2:
            return list(ticks)
        needs, origin = self._needs(axis, ticks), np.abs(ticks).argmin()
        for stride in STRIDES:
            kept = slice(origin % stride, None, stride)
            if np.all(np.abs(np.diff(places[kept])) >= (needs[kept][1:] + needs[kept][:-1]) / 2):
                return list(ticks[kept])
        return [ticks[origin]]

    def _needs(self, axis: Axis, ticks: Floats) -> Floats:
        """Return the points along the axis that each tick's label takes."""
        write = axis.get_major_formatter()
        lengths = [DIGIT * len(write(tick)) if self.is_across else 1 for tick in ticks]
        return np.array([self.size * (length + CLEARANCE) for length in lengths])
