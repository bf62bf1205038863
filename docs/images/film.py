"""What the animations share: a view with a scale, the robot in it, and saving it as a GIF."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from flagbot_ros.units import Array

BLUE, INK = "#1769aa", "#1c242b"
MARGIN_MM, WIDTH_INCHES, FRAME_MILLISECONDS = 16, 6.2, 60


class Film:
    """`shapes_mm` has the robot's nodes for each frame, in the plane of the picture."""

    def __init__(self, shapes_mm: Array, head_radius_mm: float) -> None:
        low, high = shapes_mm.min(axis=(0, 1)) - MARGIN_MM, shapes_mm.max(axis=(0, 1)) + MARGIN_MM
        figure = Figure(figsize=WIDTH_INCHES * (high - low) / (high - low)[0], dpi=100)
        self._canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        axes.plot([high[0] - 60, high[0] - 10], [low[1] + 6] * 2, color="grey")
        axes.text(high[0] - 35, low[1] + 9, "50 mm", color="grey", ha="center")
        (self._trail,) = axes.plot([], [], color=BLUE, linewidth=1, label="head", zorder=2.5)
        (self._rod,) = axes.plot([], [], linewidth=2.2, solid_capstyle="round", zorder=2.6)
        self._head = Circle((0, 0), head_radius_mm, color=BLUE, zorder=3)
        axes.add_patch(self._head)
        self.axes, self._shapes_mm = axes, shapes_mm
        self.frames: list[Image.Image] = []

    def shoot(self, rod_colour: str = INK) -> None:
        """Add the next frame."""
        so_far = self._shapes_mm[: len(self.frames) + 1]
        self._trail.set_data(*so_far[:, 0].T)
        self._rod.set(data=so_far[-1, 1:].T, color=rod_colour)
        self._head.set_center(so_far[-1, 0])
        self._canvas.draw()
        self.frames.append(Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB"))

    def save(self, name: str, sample: Image.Image) -> None:
        """One small palette, of the sample's colours, keeps the file small."""
        palette = sample.quantize(32, method=Image.Quantize.MAXCOVERAGE)
        first, *rest = (
            each.quantize(palette=palette, dither=Image.Dither.NONE) for each in self.frames
        )
        out = Path(__file__).with_name(name)
        first.save(out, save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)
        print(f"Wrote {out}")
