"""A Bland-Altman plot, or for unlike quantities a scatter plot, as an SVG that needs no other file."""

import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_cli.validate.comparison import Comparison
from vasomon_cli.validate.paired import Pairs
from vasomon_cli.validate.report import decimals_for
from vasomon_cli.validate.statistics import Estimate, is_constant

_WIDTH, _HEIGHT = 820, 520
_LEFT, _RIGHT, _TOP, _BOTTOM = 85, 660, 70, 455
_LINE_HEIGHT = 16
_INK, _GRID, _POINT, _LEVEL = "#222222", "#e4e4e4", "#0b62a4", "#b4500a"


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start_px: float
    end_px: float

    @classmethod
    def around(cls, values: FloatArray, start_px: float, end_px: float) -> "_Axis":
        margin = max(1.0, 0.1 * abs(values[0])) if is_constant(values) else 0.06 * np.ptp(values)
        return cls(float(values.min() - margin), float(values.max() + margin), start_px, end_px)

    def px(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start_px + min(1.0, max(0.0, share)) * (self.end_px - self.start_px), 1)

    def ticks(self) -> list[float]:
        least = (self.high - self.low) / 8
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        return [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def save_plot(path: Path, pairs: Pairs, found: Comparison) -> None:
    if path.suffix.lower() != ".svg":
        raise UserError(f"--plot {path}: the plot is an SVG. End its name with .svg.")
    try:
        path.write_bytes(tostring(_drawing(pairs, found), encoding="utf-8", xml_declaration=True))
    except OSError as error:
        raise UserError(f"--plot {path}: {error.strerror}.") from None


def _drawing(pairs: Pairs, found: Comparison) -> Element:
    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img")
    svg.attrib |= {"font-family": "DejaVu Sans, Arial, sans-serif", "font-size": "13", "fill": _INK}
    device, reference = _label_text(pairs.device_name, 22), _label_text(pairs.reference_name, 22)
    unit = f" ({found.unit})" if found.unit else ""
    caption = f"{found.pairs} pairs" + (f" from {found.subjects} subject(s)" if found.subjects else "")
    levels, decimals = {}, 2
    if found.device:
        agreement = found.device.agreement
        levels = {
            "+1.96 SD": agreement.upper_limit,
            "Bias": agreement.bias,
            "-1.96 SD": agreement.lower_limit,
        }
        decimals = decimals_for(agreement.rms_error)
        xs, ys = (pairs.device + pairs.reference) / 2, pairs.device - pairs.reference
        labels = f"Mean of {device} and {reference}{unit}", f"{device} \N{MINUS SIGN} {reference}{unit}"
        title, caption = "Bland-Altman plot", f"{caption}; bands are 95 % confidence intervals"
    else:
        xs, ys, labels, title = pairs.device, pairs.reference, (device, reference + unit), "Scatter plot"
        caption += f"; Pearson r = {found.pearson.r.value:.3f}" if found.pearson else ""
    ends = [end for level in levels.values() for end in level.interval or ()]
    x, y = _Axis.around(xs, _LEFT, _RIGHT), _Axis.around(np.append(ys, ends), _BOTTOM, _TOP)
    _heading(svg, f"{title}: {_label_text(pairs.path.name, 45)}", caption)
    _frame(svg, x, y, *labels)
    _levels(svg, y, levels, decimals)
    points = _add(svg, "g", fill=_POINT, fill_opacity=0.6)
    for across, up in zip(xs, ys, strict=True):
        _add(points, "circle", cx=x.px(across), cy=y.px(up), r=3 if len(xs) < 1000 else 1.5)
    return svg


def _heading(svg: Element, title: str, caption: str) -> None:
    _add(svg, "title", title)
    _add(svg, "rect", width=_WIDTH, height=_HEIGHT, fill="white")
    _add(svg, "text", title, x=_LEFT, y=30, font_size=17)
    _add(svg, "text", caption, x=_LEFT, y=52)


def _frame(svg: Element, x: _Axis, y: _Axis, x_label: str, y_label: str) -> None:
    for tick in x.ticks():
        _add(svg, "line", x1=x.px(tick), x2=x.px(tick), y1=_TOP, y2=_BOTTOM, stroke=_GRID)
        _add(svg, "text", f"{tick:g}", x=x.px(tick), y=_BOTTOM + 20, text_anchor="middle")
    for tick in y.ticks():
        _add(svg, "line", x1=_LEFT, x2=_RIGHT, y1=y.px(tick), y2=y.px(tick), stroke=_GRID if tick else "gray")
        _add(svg, "text", f"{tick:g}", x=_LEFT - 8, y=y.px(tick) + 4, text_anchor="end")
    _add(svg, "rect", x=_LEFT, y=_TOP, width=_RIGHT - _LEFT, height=_BOTTOM - _TOP, fill="none", stroke=_INK)
    _add(svg, "text", x_label, x=(_LEFT + _RIGHT) / 2, y=_BOTTOM + 46, text_anchor="middle")
    _add(svg, "text", y_label, x=-(_TOP + _BOTTOM) / 2, y=22, text_anchor="middle", transform="rotate(-90)")


def _levels(svg: Element, y: _Axis, levels: dict[str, Estimate], decimals: int) -> None:
    """Draws the bias and the limits from the top down, so that each label can move below the one above."""
    label_px = -math.inf
    for name, level in levels.items():
        if level.interval:
            bottom, top = map(y.px, level.interval)
            size = {"width": _RIGHT - _LEFT, "height": round(bottom - top, 1)}
            _add(svg, "rect", None, x=_LEFT, y=top, fill=_LEVEL, fill_opacity=0.12, **size)
        at, dashes = y.px(level.value), "none" if name == "Bias" else "6 4"
        _add(svg, "line", x1=_LEFT, x2=_RIGHT, y1=at, y2=at, stroke=_LEVEL, stroke_dasharray=dashes)
        label_px = max(at + 4, label_px + _LINE_HEIGHT)
        _add(svg, "text", f"{name}: {level.value:z.{decimals}f}", x=_RIGHT + 8, y=label_px, fill=_LEVEL)


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = SubElement(
        parent, tag, {key.replace("_", "-"): str(value) for key, value in attributes.items()}
    )
    element.text = text
    return element


def _label_text(name: str, longest: int) -> str:
    """Shortens a name and removes its control characters, which XML cannot hold even when escaped."""
    text = "".join(character if character.isprintable() else " " for character in name)
    return text if len(text) <= longest else text[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}"
