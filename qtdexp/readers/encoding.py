"""Works out a text file's encoding."""

import codecs
import re
import warnings

from qtdexp import checks
from qtdexp.checks import InputError

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """Converts text to UTF-8, with Unix line endings."""
    if encoding is not None or not content.isascii() or b"\0" in content:
        text = _decode(content, None if encoding is None else str(encoding))
        content = text.encode(errors="backslashreplace")
    content = content.rstrip(b"\x1a")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"row {line} holds a NUL byte")
    return content


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _BOMS.items() if content.startswith(mark)), None)
    if 5 * content[:200].count(0) > len(content[:200]) and not marked:
        marked = (
            "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
        )
    name = encoding or marked or "utf-8"
    try:
        return content.decode(name).lstrip("\ufeff")
    except LookupError:
        checks.refuse("env.encoding", encoding, "the name of an encoding, such as cp1252")
    except UnicodeDecodeError as error:
        # If any accented letter does decode, this is damaged UTF-8 and not a code page.
        if encoding or marked or re.search("[À-ÿ\ufeff]", content.decode(name, "ignore")):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"row {line} is not valid {name}; mend it, or set env.encoding"
            ) from None
    warnings.warn(
        "the file is not UTF-8, so it was read as Windows-1252; env.encoding picks another",
        stacklevel=1,
    )
    return content.decode("cp1252", "backslashreplace")
