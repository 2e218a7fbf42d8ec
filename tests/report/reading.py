"""Reading a report's HTML and PDF back."""

import base64
import html
import io
import re
import zlib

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


def pdf_pages(pdf):
    """The text of each page of one of ReportLab's PDFs, decoded by the fonts' own maps to Unicode as a viewer does."""
    objects = dict(re.findall(rb"(?s)(?m)^(\d+) 0 obj\n(.*?)\nendobj$", pdf))

    def stream(key, entries):
        content = objects[re.search(key + rb" (\d+) 0 R", entries)[1]]
        return zlib.decompress(content.partition(b"stream\n")[2].removesuffix(b"endstream"))

    fonts = {
        re.search(rb"/Name (/\S+)", each)[1]: {
            int(code, 16): chr(int(point, 16))
            for code, point in re.findall(rb"(?m)^<(\w\w)> <(\w{4,})>", stream(b"/ToUnicode", each))
        }
        for each in objects.values()
        if b"/ToUnicode " in each
    }
    pages = []
    for page in (each for each in objects.values() if re.search(rb"/Type /Page\b", each)):
        text, font = [], None
        operators = rb"(/\S+) [\d.]+ Tf|\(((?:\\.|[^\\)])*)\) Tj|(T\*|ET)"
        for name, string, new_line in re.findall(operators, stream(b"/Contents", page)):
            font = name or font
            codes = re.sub(rb"\\(\d{3}|.)", lambda m: bytes([int(m[1], 8)]) if m[1].isdigit() else m[1], string)
            text += " " if new_line else (fonts[font][code] for code in codes)
        pages.append(" ".join("".join(text).split()))
    return pages
