"""A drawing and its caption on the page, in the theme's colours. Its nodes can be dragged."""

from collections.abc import Callable
from html import escape

import streamlit as st

from bngm_core.plots.paper.drawing import Drawing, Page, svg

# Pixels to a point: the least at which 7-point type is easily read, and the most that does not look huge.
LEAST_ZOOM, MOST_ZOOM = 1.3, 1.75
NARROW = Page(290, 1300)  # for a window in which a figure of two columns would be too small

STYLE = """
.canvas {
  container-type: inline-size; overflow-x: auto;
  --text: var(--st-text-color); --paper: var(--st-background-color);
  --grey: color-mix(in srgb, var(--text) 65%, var(--paper));
  --shade: color-mix(in srgb, var(--text) 16%, var(--paper));
  --tint: color-mix(in srgb, var(--text) 6%, var(--paper));
  --positive: color-mix(in srgb, #1f7fe0 80%, var(--text));
  --band: color-mix(in srgb, #1f7fe0 32%, var(--paper));
  --negative: #e6780a; --humped: #b85c9c;
}
figure {margin: 0}
figcaption {margin-top: 0.6em; font: 13px/1.45 var(--st-font); color: var(--grey)}
svg {display: block; width: 100%; min-width: var(--least); max-width: var(--most); height: auto; margin: auto}
text {pointer-events: none}
.movable svg {user-select: none}
.movable .node {cursor: grab; touch-action: none}
.movable title + path:hover {stroke: var(--text) !important}
.narrow {display: none}
@container (max-width: 645px) {.narrow {display: block} .wide:not(:only-child) {display: none}}
"""
SCRIPT = """
export default function ({data, parentElement, setTriggerValue}) {
  const canvas = parentElement.querySelector('.canvas');
  canvas.innerHTML = data.html;
  canvas.classList.toggle('movable', data.movable);
  if (!data.movable) return;
  const nodes = svg => svg.querySelectorAll('.node path');
  canvas.querySelectorAll('svg').forEach((svg, version) => nodes(svg).forEach((node, number) => {
    const place = event => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    node.onpointerdown = down => {
      if (down.button) return;
      const start = place(down), ghost = svg.appendChild(node.cloneNode());
      ghost.style.cssText = 'fill: var(--band); opacity: 0.7; pointer-events: none';
      node.setPointerCapture(down.pointerId);
      node.onpointermove = move => {
        const now = place(move);
        ghost.setAttribute('transform', `translate(${now.x - start.x} ${now.y - start.y})`);
      };
      node.onpointerup = up => {
        const {x, y} = place(up);
        if (Math.hypot(x - start.x, y - start.y) > 4) setTriggerValue('dropped', {version, number, x, y});
      };
      node.onlostpointercapture = () => { node.onpointermove = node.onpointerup = null; ghost.remove(); };
    };
  }));
}
"""


def show_drawing(
    wide: Drawing, narrow: Drawing | None, key: str, on_drop: Callable[[int, int, complex], None] | None = None,
    caption: bool = True,
) -> None:  # fmt: skip
    """`on_drop` gets 0 for `wide` or 1 for `narrow`, the number of the node in that drawing, and where it was put."""
    html = "".join(
        f'<figure class="{kind}" style="--least: {LEAST_ZOOM * drawing.width:.0f}px; '
        f'--most: {MOST_ZOOM * drawing.width:.0f}px">{svg(drawing, themed=True)}'
        f"<figcaption>{escape(drawing.caption) * caption}</figcaption></figure>"
        for kind, drawing in (("wide", wide), ("narrow", narrow))
        if drawing
    )

    def dropped() -> None:
        if on_drop and (drop := st.session_state[key].get("dropped")):
            on_drop(drop["version"], drop["number"], complex(drop["x"], drop["y"]))

    # Declared on each use, because the declaration belongs to the running server and not to this module.
    canvas = st.components.v2.component("canvas", html='<div class="canvas"></div>', css=STYLE, js=SCRIPT)
    canvas(data={"html": html, "movable": on_drop is not None}, key=key, on_dropped_change=dropped)
