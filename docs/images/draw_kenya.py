"""Draw the README's picture from a store of the root catalog: `python docs/images/draw_kenya.py [STORE]`.

It needs Pillow, to make the file small.
"""

import io
import sys
from pathlib import Path

import altair
from PIL import Image

import popstore

COUNTIES = ("Nairobi", "Kisumu", "Turkana")

store = popstore.open(sys.argv[1] if len(sys.argv) > 1 else None)
trends = []
for county in COUNTIES:
    trend = store.charts("kenya", area=county, group="wra")["trend"]
    name = altair.Chart(altair.InlineData([{}])).mark_text(
        text=county, x=0, y=-16, align="left", size=14, fontWeight=600
    )
    # The first layer marks the chosen year, which a still picture has no use for.
    trend.layer = [*trend.layer[1:], name]
    trends.append(trend.properties(width=230, height=210, title=""))
title = {
    "text": "Women aged 15-49 in three of Kenya's counties, with 90% intervals",
    "subtitle": "The estimates add up to the UN's national figures, which are above the censuses.",
    "anchor": "start",
    "fontSize": 16,
    "offset": 12,
    "subtitleColor": "#66727e",
}
picture = altair.hconcat(*trends, spacing=28, title=title, padding=14)
picture.save(drawn := io.BytesIO(), format="png", scale_factor=1.8)
Image.open(drawn).convert("RGB").quantize(128).save(Path(__file__).with_name("kenya.png"), optimize=True)
