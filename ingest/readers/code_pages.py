"""Which code page a file is in, when it is not Unicode."""

import locale
import re
import sys

_WESTERN = "cp1252"
_OTHERS = ("gb18030", "cp932", "cp949", "cp1251")  # GBK, Shift-JIS, Korean and Cyrillic
_SAMPLE_BYTES = 200_000
# In western text, what is not ASCII is a sign, or one or two accented letters within a word.
_WESTERN_RUN = re.compile(
    r"(?<=[a-zA-Z])[À-ÿŠšŽžŒœ]{1,2}|[À-ÿŠšŽžŒœ]{1,2}(?=[a-zA-Z])|[àÀ]"
    r"|[ \xa0±µ²³°–—×§‘’“”…€·®©™÷¼½¾]"
)
_HANGUL = re.compile(r"[\x00-\x7f가-힣±]*")


def likely_code_page(data: bytes) -> str:
    """Return this machine's own code page if it fits, and otherwise the likeliest."""
    sample = b"\n".join(
        line for line in data[: 20 * _SAMPLE_BYTES].split(b"\n") if not line.isascii()
    )
    sample = sample[:_SAMPLE_BYTES].rpartition(b"\n")[0] if len(sample) > _SAMPLE_BYTES else sample
    own = locale.getencoding().lower() if sys.platform == "win32" else _WESTERN
    if own != _WESTERN and _decoded(sample, own) is not None:
        return own
    western = _decoded(sample, _WESTERN)
    fitting = [page for page in _OTHERS if _decoded(sample, page) is not None]
    if not fitting or (western is not None and _WESTERN_RUN.sub("", western).isascii()):
        return _WESTERN
    import chardet

    found = chardet.detect(sample, include_encodings=fitting, no_match_encoding=fitting[0])
    page = _canonical(found["encoding"] or fitting[0])
    # A few Korean syllables are also Chinese characters, but few Chinese words are all syllables.
    korean = _decoded(sample, "euc_kr")
    return "cp949" if page == "gb18030" and korean and _HANGUL.fullmatch(korean) else page


def _canonical(name: str) -> str:
    return name.lower().replace("windows-", "cp")


def _decoded(data: bytes, page: str) -> str | None:
    try:
        return data.decode(page)
    except (UnicodeError, LookupError):
        return None
