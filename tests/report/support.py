from html.parser import HTMLParser

# A formula, markup, the end of a script, a template, TeX and Rich's markup, all in one label.
HOSTILE = """=1+1</script><blink id="x">'{{ 7 }}' $\\x^$ [/b] & """


class Page(HTMLParser):
    """What a reader without scripts gets."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.texts, self.code = set(), [], [], []
        self._tag = ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self._tag = tag
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name.endswith(("href", "src"))]

    def handle_endtag(self, tag):
        self._tag = ""

    def handle_data(self, data):
        if self._tag == "pre":
            self.code.append(data)
        elif self._tag not in ("script", "style") and data.strip():
            self.texts.append(data.strip())
