"""Bar charts as plain SVG."""
import math
from html import escape

from .measure import Row

WIDTH, LABELS, VALUES, LINE = 760, 250, 70, 18
OURS, THEIRS = "#0b6bcb", "#9aa5b1"


def is_ours(row: Row) -> bool:
    return row.tool.startswith("airpatch") or row.tool in ("avx512", "avx2", "portable")


def bar_chart(title: str, bars: list[tuple[Row, float, str]]) -> str:
    """Each bar is a row, its value and that value's text. The scale is logarithmic, and rows are grouped by case."""
    low = math.floor(math.log10(min(value for _, value, _ in bars)) - 0.1)
    high = math.ceil(math.log10(max(value for _, value, _ in bars)))

    def x_of(value: float) -> float:
        return LABELS + (math.log10(value) - low) / (high - low) * (WIDTH - LABELS - VALUES)

    parts, y = [], 40
    for case in dict.fromkeys(row.case for row, _, _ in bars):
        y += LINE + 6
        parts.append(f'<text x="10" y="{y}" font-weight="bold">{escape(case)}</text>')
        for row, value, text in (bar for bar in bars if bar[0].case == case):
            y += LINE
            parts.append(f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{escape(row.tool)}</text>'
                         f'<rect x="{LABELS}" y="{y - 11}" width="{x_of(value) - LABELS:.1f}" height="13"'
                         f' fill="{OURS if is_ours(row) else THEIRS}"/>'
                         f'<text x="{x_of(value) + 5:.1f}" y="{y}">{escape(text)}</text>')
    grid = "".join(f'<path d="M{x_of(10.0 ** power):.1f} 52V{y + 8}" stroke="#e1e5ea"/>' for power in range(low, high + 1))
    return (f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {y + 20}" width="{WIDTH}"'
            f' font-family="sans-serif" font-size="12" fill="#1f2933"><rect width="100%" height="100%" fill="#fff"/>'
            f'<text x="10" y="22" font-size="15" font-weight="bold">{escape(title)}</text>'
            f'<text x="10" y="40" fill="#52606d">Shorter is better. Each grid line is ten times the last.</text>'
            f'{grid}\n' + "\n".join(parts) + "</svg>\n")
