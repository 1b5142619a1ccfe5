"""Reading a page back, and text that would do harm if it were not kept as text."""

from html.parser import HTMLParser
from pathlib import Path

from balgen import example_path

HOSTILE = r"""<script>x</script> "q" 'q' \N \ $\bad{$ {{7*7}} &lt; -->"""
WORKS = [example_path("works.yaml"), Path(__file__).parents[1] / "tables/plants/riverside.yaml"]

_VOID = ("meta", "br", "input")


class Page(HTMLParser):
    """The tags of a page, and the text within each element that has an id."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._open, self._texts = [], [], {}
        self.feed(html)
        assert not self._open

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag not in _VOID:
            self._open.append((tag, dict(attributes).get("id")))

    def handle_endtag(self, tag):
        assert self._open.pop()[0] == tag

    def handle_data(self, data):
        for key in {tag if name is None else name for tag, name in self._open}:
            self._texts.setdefault(key, []).append(data)

    def __getitem__(self, key):
        """The text under an id, or under all tags of a kind that have none."""
        return " ".join(" ".join(self._texts[key]).split())

    @property
    def ids(self):
        return [attributes["id"] for _, attributes in self.tags if "id" in attributes]
