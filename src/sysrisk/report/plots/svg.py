"""Figures as SVG. Matplotlib's own writer takes what we need from settings of the whole process."""

import io
from itertools import count
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from sysrisk.report.plots.lettering import POINTS, measurable


class _Renderer(RendererSVG):
    """Leaves text for the browser to set in its own fonts, and numbers its ids, not at random."""

    def __init__(self, figure: Figure, file: io.StringIO) -> None:
        self._serials = count()
        width, height = POINTS * figure.get_size_inches()
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        super().__init__(width, height, file, metadata=no_metadata)  # type: ignore[no-untyped-call]

    def _make_id(self, kind: str, content: object) -> str:
        return f"{kind}{next(self._serials)}"

    def draw_text(self, *text: Any, **options: Any) -> None:
        self._draw_text_as_text(*text, **options)  # type: ignore[no-untyped-call]

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return super().get_text_width_height_descent(measurable(s, prop), prop, ismath)  # type: ignore[no-untyped-call]


class Canvas(FigureCanvasBase):
    """Takes a figure over, so that its layout is measured by the renderer that draws it."""

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        figure.set_dpi(POINTS)
        self._file = io.StringIO()
        self._renderer = _Renderer(figure, self._file)

    def get_renderer(self) -> RendererSVG:
        return self._renderer

    def written(self) -> bytes:
        """Draw the figure, once, and return the file."""
        for ax in self.figure.axes:  # or the layout would start from where the last one ended
            if cell := ax.get_subplotspec():
                ax.set_subplotspec(cell)
        self.figure.draw(self._renderer)
        self._renderer.finalize()  # type: ignore[no-untyped-call]
        return self._file.getvalue().encode()
