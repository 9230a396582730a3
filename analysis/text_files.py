"""The text of a file that an editor or a spreadsheet saved, such as a config or an overlay."""

import codecs


def decode(raw: bytes) -> str:
    """Return bytes in UTF-8, UTF-16, UTF-32 or Windows-1252 as text, with no byte-order mark. Raises UnicodeError."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    if b"\0" in raw[:2]:  # UTF-16 with no mark, whose first character is ASCII
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")
