"""Text files as people save them: any Unicode encoding or line ending, perhaps compressed."""

import codecs
import unicodedata
from collections.abc import Generator, Iterator
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.files import MAX_BYTES, byte_blocks

MAX_LINE = 65_536  # characters
_MARKS = (  # UTF-32 first, since its mark starts like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_BLANK = 2_000_000  # lines, beyond one for every four characters


class _PlainNumerals(dict[int, str]):
    """For `str.translate`: the digits and signs that programs write under other languages."""

    def __missing__(self, code: int) -> str:
        self[code] = plain = str(unicodedata.decimal(chr(code), chr(code)))
        return plain


# Arabic's decimal separator, the minus sign, and the marks of writing direction around it.
_NUMERALS = _PlainNumerals({0x66B: ".", 0x2212: "-", 0x200E: "", 0x200F: "", 0x61C: ""})


def read_text(path: Path, limit: int) -> str:
    """Return a whole file of at most `limit` characters, with its digits as they are."""
    text = ""
    for block in _whole_lines(path, _decoded(path, [], MAX_BYTES)):
        text += block
        if len(text) > limit:
            raise InputError(f"{path} is over {limit} characters long; is it the right file?")
    return text


def decoded_blocks(
    path: Path, warnings: list[str], limit: int = MAX_BYTES
) -> Generator[str, None, None]:
    """Yield the text of at most `limit` bytes, in blocks that may end anywhere.

    Numbers come in ASCII, whatever script they were written in.
    """
    for text in _decoded(path, warnings, limit):
        yield text if text.isascii() else text.translate(_NUMERALS)


def _decoded(path: Path, warnings: list[str], limit: int) -> Iterator[str]:
    decoder = None
    for data in byte_blocks(path, warnings, limit):
        decoder = decoder or codecs.getincrementaldecoder(_encoding(data))("replace")
        text = decoder.decode(data)
        if "\0" in text or "\ufeff" in text:  # padding after a power cut; marks of joined files
            text = text.replace("\0", "").replace("\ufeff", "")
        yield text


def text_blocks(
    path: Path, warnings: list[str], limit: int = MAX_BYTES
) -> Generator[str, None, None]:
    """Yield the text in blocks of whole lines, each ended by a line feed but perhaps the last."""
    return _whole_lines(path, decoded_blocks(path, warnings, limit))


def _whole_lines(path: Path, blocks: Iterator[str]) -> Generator[str, None, None]:
    rest, blank = "", 0
    for block in blocks:
        text = rest + block
        held = "\r" if text.endswith("\r") else ""  # its line feed may open the next block
        if "\r" in text:
            text = text.removesuffix(held).replace("\r\n", "\n").replace("\r", "\n")
        end = text.rfind("\n") + 1
        rest = text[end:] + held
        if _has_long_line(text):
            raise InputError(
                f"{path} has a line of over {MAX_LINE} characters; is it the right file?"
            )
        if (blank := blank + text.count("\n") - len(text) // 4) > _MOST_BLANK:
            raise InputError(f"{path} has over {_MOST_BLANK} empty lines; is it the right file?")
        if end:
            yield text[:end]
    if rest:
        yield rest.replace("\r", "\n")


def _has_long_line(text: str) -> bool:
    start = 0
    while len(text) - start > MAX_LINE:
        start = text.rfind("\n", start, start + MAX_LINE + 1) + 1
        if not start:
            return True
    return False


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if abs(even - odd) > 0.3 * len(head[:2000]):  # mostly ASCII, so every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head[:4096])
    except UnicodeDecodeError:
        return "cp1252"  # only signs such as ° and ² in a header depend on the code page
    return "utf-8"
