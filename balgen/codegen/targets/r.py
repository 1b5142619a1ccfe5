"""R functions on a data frame, in base R."""

from sympy.printing.rcode import RCodePrinter, reserved_words

from balgen.codegen.language import Language, PlainPrinter
from balgen.codegen.listing import Listing
from balgen.codegen.templating import fill


class Printer(PlainPrinter, RCodePrinter):
    divide = ".divide({}, {})"


# R's own functions may be hidden by a local variable, but not those that the file calls.
LANGUAGE = Language(
    Printer,
    bare=False,
    reserved="|".join([*reserved_words, "in|all|c|data|ifelse|list|names|nrow|rep|stop"]),
    own=("{}",),
    ascii=True,
)


def write(listing: Listing) -> str:
    """The source of the script."""
    return fill("r.R.j2", listing, string=_string)


def _string(name: str) -> str:
    """A name in quotes, which reads the same in any locale."""
    return '"' + "".join(c if c.isascii() else f"\\U{{{ord(c):x}}}" for c in name) + '"'
