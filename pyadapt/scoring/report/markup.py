"""HTML in which every plain string is escaped, so that users' text stays text."""

import base64
import html
from collections.abc import Iterable, Sequence

from pyadapt.scoring.plots import Lines, line_chart


class Html(str):
    """Markup that is already safe."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(str(part)) for part in parts))


def tag(name: str, /, *children: object, **attributes: str) -> Html:
    """`class_` stands for `class`."""
    written = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{written}>" + ("" if name in ("img", "meta") else f"{join(children)}</{name}>"))


def table(header: Sequence[object], rows: Sequence[Sequence[object]], most: int = 200) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows[:most]))
    rest = note(f"The first {most} rows of {len(rows)}.") if len(rows) > most else ""
    return tag("div", tag("table", head, body), rest, class_="wide")


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def folded(summary: object, *body: object, unfolded: bool = False) -> Html:
    return tag("details", tag("summary", summary), *body, **({"open": ""} if unfolded else {}))


def chart(lines: Lines, x_label: str, y_label: str, log_x: bool = False) -> Html:
    image = base64.b64encode(line_chart(lines, x_label, y_label, log_x=log_x)).decode()
    return tag("img", src=f"data:image/svg+xml;base64,{image}", alt=f"{y_label} by {x_label}")
