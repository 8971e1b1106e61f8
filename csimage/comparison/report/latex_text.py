"""Escaping text so that every LaTeX engine compiles it without extra packages."""

import re
import unicodedata

# Each word is a character and its command.
_LETTERS = "ßss øo ØO łl ŁL æae ÆAE œoe ŒOE ıi"
_SYMBOLS = (
    r"ℓ\ell ±\pm ×\times ·\cdot ≤\leq ≥\geq ≈\approx ≠\neq ∞\infty →\rightarrow −- ‖\| ∇\nabla "
    r"∂\partial †\dagger °^\circ µ\mu ς\varsigma ϵ\epsilon ϕ\phi √\surd ⊗\otimes ′^\prime"
)
_SPELLINGS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    # After a line break, these would be read as its options.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    **dict(zip("–—‘’“”", ("--", "---", "`", "'", "``", "''"), strict=True)),
    **{word[0]: f"\\{word[1:]}{{}}" for word in _LETTERS.split()},
    **{word[0]: f"${word[1:]}$" for word in _SYMBOLS.split()},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# The other Greek capitals look like Latin ones, and have no command.
_GREEK_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def escaped(text: str) -> str:
    """Escape `text` for a LaTeX document that has the macros of `preamble.tex`."""
    return "".join(map(_spelled, unicodedata.normalize("NFC", text)))


def words(text: str) -> str:
    """Escape text, and set the names of the two PSNRs with subscripts."""
    return re.sub(r"psnr\\_(cosparse|standard)", r"PSNR\\textsubscript{\1}", escaped(text))


def _spelled(letter: str) -> str:
    if letter in _SPELLINGS or letter.isascii() or letter in _GREEK_AS_LATIN:
        return _SPELLINGS.get(letter) or _GREEK_AS_LATIN.get(letter, letter)
    if "α" <= letter <= "ω" or "Α" <= letter <= "Ω":
        name = unicodedata.name(letter, "? O").split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if letter.islower() else name.title()}$"
    plain = unicodedata.normalize("NFKD", letter)
    base, marks = plain[0], plain[1:]
    if kind := re.match(r"<(sub|super)>", unicodedata.decomposition(letter)):
        return rf"\text{kind[1]}script{{{escaped(plain)}}}"
    if base.isascii() and base.isalpha() and marks in _ACCENTS:
        return f"\\{_ACCENTS[marks]}{{{base}}}"
    return escaped(plain) if plain.isascii() else rf"\csimagechar{{{ord(letter):04X}}}{{{letter}}}"
