"""Tags on paper, one a page, as vector shapes at exact scale. Lengths here are millimetres."""

import io
import math

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath
from fitl_core.tag_patterns import FAMILIES, pattern
from fitl_core.tags import Layout, Tag

PAPERS = {"a4": (210.0, 297.0), "letter": (215.9, 279.4), "a3": (297.0, 420.0), "tabloid": (279.4, 431.8)}
UNPRINTABLE = 6.0
"""The strip along each edge that a printer may not reach."""
CAPTION = 24.0
"""The height of what is printed above, and of what is printed below, the tag's white margin."""
RULER = 150
INCH = 25.4


def largest_size(paper: str, bits: int) -> float:
    """The longest black edge that leaves a white margin of one bit, and room for the captions."""
    width, height = PAPERS[paper]
    return min(width, height - 2 * (CAPTION + UNPRINTABLE)) * bits / (bits + 2)


def tag_sheets(layout: Layout, paper: str, source: FilePath = "layout", placed: bool = True) -> bytes:
    """A PDF. With `placed`, each page says where its tag is to hang."""
    if layout.family not in FAMILIES:
        raise InputError(source, f"fitl cannot draw {layout.family}", f"Use one of {', '.join(FAMILIES)}.", "family")
    patterns = [pattern(layout.family, tag.id) for tag in layout.tags]
    _check_fit(max(layout.tags, key=lambda tag: tag.size), len(patterns[0]), paper, source)
    output = io.BytesIO()
    metadata = {"Title": "AprilTags: print at 100%", "Creator": "fitl", "CreationDate": None}
    with rc_context({"pdf.fonttype": 42, "savefig.bbox": None}), PdfPages(output, metadata=metadata) as pages:
        for tag, bits in zip(layout.tags, patterns):
            pages.savefig(_page(tag, bits, layout.family, paper, placed))
    return output.getvalue()


def _check_fit(tag: Tag, bits: int, paper: str, source: FilePath) -> None:
    fitting = [name for name in PAPERS if tag.size * 1000 <= largest_size(name, bits) + 1e-6]
    if paper not in fitting:
        span = tag.size * 1000 * (bits + 2) / bits
        problem = f"tag {tag.id} is {span:.0f} mm wide with its white margin, too wide for {paper.capitalize()}"
        cure = f"Use a size of at most {math.floor(largest_size(paper, bits)) / 1000:g} m"
        raise InputError(source, problem, cure + (f", or --paper {fitting[0]}." if fitting else "."), "size")


def _page(tag: Tag, bits: Array, family: str, paper: str, placed: bool) -> Figure:
    """The tag's centre is the page's centre, and the origin of the drawing."""
    width, height = PAPERS[paper]
    figure = Figure((width / INCH, height / INCH))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
    ax.set_axis_off()
    size = tag.size * 1000
    ax.add_patch(PathPatch(_black_bits(bits, size), facecolor="black", edgecolor="none", linewidth=0, snap=False))
    clear = size / 2 + size / len(bits)
    ax.add_patch(Polygon([(-5, clear + 9), (5, clear + 9), (0, clear + 18)], color="black", linewidth=0))
    ax.text(0, clear + 3, "UP", size=13, weight="bold", ha="center")
    ax.text(-RULER / 2, clear + 9, f"id {tag.id}", size=26, weight="bold")
    ax.text(-RULER / 2, clear + 3, f"{family}, black square {size:g} mm", size=9)
    if placed:
        place = f"centre at x {tag.x:.3f} m, y {tag.y:.3f} m\n{tag.z:.3f} m above the floor"
        facing = f"facing {math.degrees(tag.yaw) % 360:.0f}° from the map's x axis"
        ax.text(RULER / 2, clear + 3, f"{place}\n{facing}", size=9, ha="right", linespacing=1.4)
    _ruler(ax, -clear - 9)
    advice = f'Print at 100% ("actual size"), so that this ruler is {RULER} mm long. Do not trim the white margin.'
    ax.text(0, -clear - 21, advice, size=9, ha="center")
    return figure


def _black_bits(bits: Array, size: float) -> Path:
    """One path for all of them, which leaves no seams between neighbours."""
    corners = np.argwhere(bits[::-1] == 0)[:, None, ::-1] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    return Path.make_compound_path_from_polys((corners / len(bits) - 0.5) * size)


def _ruler(ax: Axes, y: float) -> None:
    marks = np.arange(RULER + 1)
    heights = 2 + 1.5 * (marks % 5 == 0) + 1.5 * (marks % 10 == 0)
    ax.vlines(marks - RULER / 2, y, y + heights, color="black", linewidth=0.4)
    ax.hlines(y, -RULER / 2, RULER / 2, color="black", linewidth=0.6)
    for mark in marks[::10]:
        ax.text(mark - RULER / 2, y - 4.5, str(mark), size=8, ha="center")
