"""Reading a report's HTML back."""

import base64
import html
import io
import re

import numpy as np
from matplotlib.image import imread


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def panels(page):
    """By title and plane: the description, and the pixels with the top row first."""
    found = re.findall(r'<img alt="([^:]*): ([^"]*)" src="data:image/png;base64,([^"]*)"', page)
    return {name: (text, imread(io.BytesIO(base64.b64decode(png)))[..., :3]) for name, text, png in found}


def centre_of(mask):
    """Rightwards and upwards from the middle, as shares of the picture. The lettered margins are left out."""
    rows, columns = np.nonzero(mask)
    places = np.column_stack([columns / mask.shape[1] - 0.5, 0.5 - rows / mask.shape[0]])
    return places[np.abs(places).max(axis=1) < 0.38].mean(axis=0)
