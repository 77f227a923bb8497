"""What an HTML page shows, and a name that must stay text on it."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

NASTY = r"=1+<script>$\frac{a$ & 5% #_{|}~^ [x](y) *z*"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)
        self.text = " ".join(self.texts)
        images = [base64.b64decode(link.partition(",")[2]) for link in self.links if link.startswith("data:image")]
        self.drawn = [" ".join(" ".join(ElementTree.fromstring(image).itertext()).split()) for image in images]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)
