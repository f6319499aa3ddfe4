"""Invented outlines of the simulated counties, for maps."""

from __future__ import annotations

import json

import numpy as np

from popstore.demography.areas import Geography


def invented_outlines(geography: Geography) -> str:
    """GeoJSON of a square cut into a strip for each province and a cell for each county, then bent into an island."""
    provinces, features = geography.children(geography.country), []
    for column, province in enumerate(provinces):
        counties = geography.leaves_of(province)
        for row, county in enumerate(counties):
            corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) + np.array([column, row])
            edges = np.linspace(corners[:-1], corners[1:], 40, axis=1).reshape(-1, 2)
            x, y = (2 * edges / (len(provinces), len(counties)) - 1).T
            x, y = x * np.sqrt(1 - 0.4 * y**2), y * np.sqrt(1 - 0.4 * x**2)
            east = x + 0.2 * y + 0.1 * np.sin(4 * y + 1) + 0.025 * np.sin(13 * y + 5 * x)
            north = y + 0.1 * np.sin(3 * x) + 0.025 * np.sin(11 * x - 4 * y)
            # In the open Atlantic, where it cannot be taken for a real place.
            outline = {"type": "Polygon", "coordinates": [np.column_stack([east - 20, north - 10]).round(4).tolist()]}
            features.append({"type": "Feature", "properties": {"name": geography[county].name}, "geometry": outline})
    return json.dumps({"type": "FeatureCollection", "features": features})
