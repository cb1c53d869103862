"""A page's words, without a browser."""

import re
from html import unescape


def words(html):
    bare = re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", html, flags=re.DOTALL)
    return " ".join(unescape(bare).split())
