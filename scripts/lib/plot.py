"""Scatter plots with logarithmic axes, as SVG. Panels stand side by side above one legend."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from html import escape

WIDTH, HEIGHT = 470, 370
LEFT, RIGHT, TOP, BOTTOM = 62, 18, 34, 48
LEGEND_ROW = 22
# These stay apart for readers with any common colour blindness.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
MARKS = [
    "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "M-3.6-3.6h7.2v7.2h-7.2z",
    "M0-5l5 5l-5 5l-5-5z",
    "M0-5l4.8 8.4h-9.6z",
    "M0 5l4.8-8.4h-9.6z",
]

Point = tuple[float, float]


@dataclass
class Series:
    """`bounds` are points whose true y is higher by an unknown amount. They are drawn hollow."""

    name: str
    points: list[Point]
    bounds: list[Point] = field(default_factory=list)
    joined: bool = False


@dataclass
class Panel:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    # The y axis is then linear, from 0 to 100.
    is_percent: bool = False


def svg(panels: Sequence[Panel], bound_label: str = "lower bound") -> str:
    """A series has the same mark in every panel. Points that are not positive are left out."""
    names = list(dict.fromkeys(series.name for panel in panels for series in panel.series))
    body = []
    for index, panel in enumerate(panels):
        body += [f'<g transform="translate({index * WIDTH})">', *draw(panel, names), "</g>"]
    legend = [(name, style, False) for style, name in enumerate(names)]
    if any(series.bounds for panel in panels for series in panel.series):
        legend.append((bound_label, len(COLOURS) - 1, True))
    width, x, y = WIDTH * len(panels), LEFT, HEIGHT + LEGEND_ROW // 2
    for name, style, is_hollow in legend:
        needs = 36 + 7 * len(name)
        if x + needs > width:
            x, y = LEFT, y + LEGEND_ROW
        body += [mark(x, y, style, is_hollow), text(x + 11, y + 4, name, "start")]
        x += needs
    size = f'width="{width}" height="{y + LEGEND_ROW}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    return "\n".join([head, f'<rect {size} fill="white"/>', *body, "</svg>\n"])


def draw(panel: Panel, names: list[str]) -> Iterator[str]:
    shown = [point for series in panel.series for point in positive(series.points + series.bounds)]
    left, right, top, bottom = LEFT, WIDTH - RIGHT, TOP, HEIGHT - BOTTOM
    to_x, x_ticks = axis([point[0] for point in shown], left, right)
    to_y, y_ticks = percent(bottom, top) if panel.is_percent else axis([y for _, y in shown], bottom, top)
    for tick in x_ticks:
        yield f'<path d="M{to_x(tick):.1f} {top}V{bottom}" stroke="#e2e2e2"/>'
        yield text(to_x(tick), bottom + 16, number(tick), "middle")
    for tick in y_ticks:
        yield f'<path d="M{left} {to_y(tick):.1f}H{right}" stroke="#e2e2e2"/>'
        yield text(left - 6, to_y(tick) + 4, number(tick), "end")
    yield f'<path d="M{left} {top}V{bottom}H{right}" fill="none" stroke="#444"/>'
    yield f'<g font-size="14" font-weight="bold">{text((left + right) / 2, 20, panel.title, "middle")}</g>'
    yield text((left + right) / 2, bottom + 36, panel.x_label, "middle")
    yield f'<g transform="rotate(-90)">{text(-(top + bottom) / 2, 18, panel.y_label, "middle")}</g>'
    for series in panel.series:
        style = names.index(series.name)
        if series.joined:
            line = " ".join(f"{to_x(x):.1f},{to_y(y):.1f}" for x, y in positive(series.points))
            yield f'<polyline points="{line}" fill="none" stroke="{COLOURS[style % len(COLOURS)]}"/>'
        for points, is_hollow in ((series.points, False), (series.bounds, True)):
            yield from (mark(to_x(x), to_y(y), style, is_hollow) for x, y in positive(points))


def positive(points: list[Point]) -> list[Point]:
    return sorted(point for point in points if min(point) > 0)


def axis(values: list[float], start: float, end: float) -> tuple[Callable[[float], float], list[float]]:
    """The position of a value, and the values to label."""
    low, high = math.log10(min(values, default=1)) - 0.15, math.log10(max(values, default=10)) + 0.15
    steps = [1] if high - low > 3 else [1, 2, 5]
    ticks = [step * 10.0**power for power in range(math.floor(low), math.ceil(high) + 1) for step in steps]

    def place(value: float) -> float:
        return start + (end - start) * (math.log10(value) - low) / (high - low)

    return place, [tick for tick in ticks if low <= math.log10(tick) <= high]


def percent(start: float, end: float) -> tuple[Callable[[float], float], list[float]]:
    return lambda value: start + (end - start) * value / 105, [0, 20, 40, 60, 80, 100]


def number(value: float) -> str:
    for unit, suffix in ((1e6, "M"), (1e3, "K")):
        if value >= unit:
            return f"{value / unit:g}{suffix}"
    return f"{value:g}"


def mark(x: float, y: float, style: int, is_hollow: bool) -> str:
    colour = COLOURS[style % len(COLOURS)]
    paint = f'fill="{"none" if is_hollow else colour}" stroke="{colour}" stroke-width="1.3"'
    return f'<path transform="translate({x:.1f} {y:.1f})" d="{MARKS[style % len(MARKS)]}" {paint}/>'


def text(x: float, y: float, content: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(content)}</text>'
