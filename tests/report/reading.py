"""Reads a report as its user would: the page's text and tables, and the files beside it."""

import base64
import csv
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.images = set(), [], []
        self.sections, self.captions, self.tables = {"": ""}, [], {}
        self._section, self._open = "", None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        assert not [name for name in attributes if name.startswith("on")]
        if tag == "section":
            self._section = attributes["id"]
            self.sections[self._section] = ""
        elif tag == "img":
            self.images.append(base64.b64decode(attributes["src"].partition(",")[2]))
        elif tag == "figcaption":
            self._open = self.captions
            self._open.append("")
        elif tag == "tbody":
            self._rows = self.tables[self.captions[-1]] = []
        elif tag == "tr" and self.tables:
            self._row = []
        elif tag == "td":
            if not self._row:
                self._rows.append(self._row)
            self._open = self._row
            self._open.append("")

    def handle_endtag(self, tag):
        if tag in ("td", "figcaption"):
            self._open = None

    def handle_data(self, text):
        self.sections[self._section] += text
        if self._open is not None:
            self._open[-1] += text

    def table(self, title):
        (rows,) = [rows for caption, rows in self.tables.items() if f". {title}" in caption]
        return rows

    def caption(self, title):
        return next(caption for caption in self.captions if f". {title}" in caption)


def rows_of(report, name):
    return list(csv.DictReader(report.files[f"{name}.csv"].decode().splitlines(keepends=True)))


def svg_texts(data):
    """The texts of an SVG file, which must be well-formed and have no script."""
    elements = list(ElementTree.fromstring(data).iter())
    assert not [each for each in elements if each.tag.endswith("script")]
    return ["".join(each.itertext()) for each in elements if each.tag.endswith("}text")]
