"""Guesses the code page of a text file that is not Unicode."""

import locale
import re
import sys

_WESTERN = "cp1252"
_OTHERS = ("gb18030", "cp932", "cp949", "cp1251")  # GBK, Shift-JIS, Korean and Cyrillic
_SAMPLE_BYTES = 200_000
# The non-ASCII characters of western text: symbols, or one or two accented letters in a word.
_WESTERN_RUN = re.compile(
    r"(?<=[a-zA-Z])[À-ÿŠšŽžŒœ]{1,2}|[À-ÿŠšŽžŒœ]{1,2}(?=[a-zA-Z])|[àÀ]"
    r"|[ \xa0±µ²³°–—×§‘’“”…€·®©™÷¼½¾]"
)
_SOUND_PER_DAMAGED = 5  # characters; in a code page, few pairs of bytes happen to be valid UTF-8
_HANGUL = re.compile(r"[\x00-\x7f가-힣±]*")


def likely_code_page(data: bytes) -> str:
    """Return the likeliest code page of the bytes, judging by their non-ASCII lines.

    On Windows, a non-western system code page is preferred if it can decode them.
    """
    sample = b"\n".join(
        line for line in data[: 20 * _SAMPLE_BYTES].split(b"\n") if not line.isascii()
    )
    sample = sample[:_SAMPLE_BYTES].rpartition(b"\n")[0] if len(sample) > _SAMPLE_BYTES else sample
    system_page = locale.getencoding().lower() if sys.platform == "win32" else _WESTERN
    if system_page != _WESTERN and _decoded(sample, system_page) is not None:
        return system_page
    if _is_damaged_utf8(sample):
        return "utf-8"
    western = _decoded(sample, _WESTERN)
    candidates = [page for page in _OTHERS if _decoded(sample, page) is not None]
    if not candidates or (western is not None and _WESTERN_RUN.sub("", western).isascii()):
        return _WESTERN
    import chardet

    detected = chardet.detect(sample, include_encodings=candidates, no_match_encoding=candidates[0])
    page = _canonical(detected["encoding"] or candidates[0])
    # Short Korean text is also valid GBK, but Chinese text rarely decodes as Hangul throughout.
    korean = _decoded(sample, "euc_kr")
    return "cp949" if page == "gb18030" and korean and _HANGUL.fullmatch(korean) else page


def _is_damaged_utf8(sample: bytes) -> bool:
    """Return whether nearly all of a text is UTF-8, which no code page is by chance."""
    text = sample.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    return sum(not char.isascii() for char in text) - damaged >= _SOUND_PER_DAMAGED * damaged


def _canonical(name: str) -> str:
    return name.lower().replace("windows-", "cp")


def _decoded(data: bytes, page: str) -> str | None:
    try:
        return data.decode(page)
    except (UnicodeError, LookupError):
        return None
