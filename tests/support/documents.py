"""Reading a statement or a receipt as its reader does."""

import html
import re
from decimal import Decimal


def text_of(document):
    body = document[document.index("<main>") : document.index("</main>")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def figures(document, kind):
    """The numbers in each table row of this class, in a document in English."""
    rows = re.findall(rf'<tr class="{kind}">(.*?)</tr>', document, re.DOTALL)
    cells = [re.findall(r"<td[^>]*>[^<\d]*([\d,.]+)", row) for row in rows]
    return [[Decimal(cell.replace(",", "")) for cell in row] for row in cells]
