"""Numbers as they are written: thousands marks, decimal commas, signs, symbols and units."""

from dataclasses import dataclass, replace

import polars as pl

from ledger.core.fields import Field, Holds
from ledger.core.money import LARGEST_AMOUNT, Currency
from ledger.findings import counted
from lossbook.reading.cells import as_text
from lossbook.reading.spelling import (
    BASIS_POINTS,
    COMMA,
    MINOR_UNITS,
    POINT,
    SCIENTIFIC,
    TIMES,
    UNITS,
    Known,
    Parsed,
    Question,
    first,
)
from lossbook.reading.units import SUFFIXES, convert_time, scale_of

IN_MINOR_UNITS = "in minor units"
_TO_ASCII = {"−": "-", "–": "-", "’": "'", "`": "'"}
_EXPONENT = r"(?:[eE][+-]?[0-9]{1,3})?"
_EITHER = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"

# Symbols that name some currencies and not others. A bare $ is wrong only where another symbol is right.
_SYMBOLS = {"€": "EUR", "£": "GBP EGP FKP GIP SHP", "¥": "JPY CNY", "₹": "INR", "₩": "KRW", "₦": "NGN"}
_LOCAL_SIGNS = {
    "USD": r"US\$",
    "CAD": r"CA?\$",
    "AUD": r"AU?\$",
    "NZD": r"NZ\$",
    "HKD": r"HK\$",
    "SGD": r"S\$",
    "BRL": r"R\$",
    "CHF": r"S?Fr\.?",
    "SEK": r"kr\.?",
    "NOK": r"kr\.?",
    "DKK": r"kr\.?",
    "PLN": "zł",
    "CZK": "Kč",
    "HUF": "Ft",
    "ZAR": "R",
    "INR": r"Rs\.?",
    "KES": "KSh",
}
_ANY_SIGN = "|".join([r"(?-i:[A-Z]{3})", *(sign for sign in _LOCAL_SIGNS.values() if "$" in sign), r"\p{Sc}"])
_SHORTENED = "has lost digits to a spreadsheet. Export the column in full."


@dataclass
class Numbers(Parsed):
    """Floats, with what else their cells showed."""

    digits: pl.Series | None = None  # each unsigned, with a point and no thousands mark; None if typed
    marked: pl.Series | None = None  # the cells with a % sign
    units: pl.Series | None = None  # of time, in the cells that show one


def _pattern(spelling: str) -> str:
    decimal, thousands = (r"\.", ",") if spelling == POINT else (",", r"\.")
    grouped = "|".join(f"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+" for mark in (thousands, " ", "'"))
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if spelling == POINT else ""
    return f"^(?:(?:[0-9]+|{grouped}{lakhs})(?:{decimal}[0-9]*)?|{decimal}[0-9]+){_EXPONENT}$"


def read_numbers(cells: pl.Series, field: Field, known: Known, currency: Currency | None) -> Numbers:
    if cells.dtype.is_numeric():
        numbers = Numbers(cells.cast(pl.Float64))
    else:
        text = as_text(cells)
        numbers = _plain(text, field, known) or _parse_formatted(text, field, known, currency)
        numbers.reject(text.is_not_null() & numbers.values.is_null(), "is not a number.")
    numbers.reject(~numbers.values.is_finite(), "is not a number.")
    if field.holds == Holds.NUMBER and numbers.marked is not None and numbers.marked.any():
        bare = ~numbers.marked & (numbers.values != 0)
        numbers.reject(bare, "has no % sign, though others in its column do.")
        numbers.values = shifted(numbers.values, 2)
    return numbers


def shifted(values: pl.Series, places: int) -> pl.Series:
    """Moves the point to the left and rounds once, so that 10.65% and 0.1065 are the same float."""
    if not places:
        return values + 0.0  # no negative zero
    distinct = values.unique().drop_nulls()
    parts = distinct.cast(pl.String).str.split_exact("e", 1).struct.unnest()
    exponents = parts[:, 1].cast(pl.Int32).fill_null(0) - places
    moved = (parts[:, 0] + "e" + exponents.cast(pl.String)).cast(pl.Float64) + 0.0
    return values.replace_strict(distinct, moved, default=None, return_dtype=pl.Float64)


def _runs_to_thousands(field: Field, known: Known) -> bool:
    return field.holds != Holds.RATE or known.stated == BASIS_POINTS


def _plain(text: pl.Series, field: Field, known: Known) -> Numbers | None:
    """The fast path, for plain numbers as a program writes them."""
    if known.stated == COMMA:
        return None
    values = text.cast(pl.Float64, strict=False)
    if values.null_count() > text.null_count():
        return None
    pointed = any(cells.str.contains(".", literal=True).any() for cells in (text.head(), text))
    could_group = _runs_to_thousands(field, known) and known.stated != POINT
    if pointed and could_group and text.str.contains(_EITHER).any():
        return None
    return Numbers(values, digits=text, proves=POINT if pointed else None)


def _parse_formatted(text: pl.Series, field: Field, known: Known, currency: Currency | None) -> Numbers:
    if (text.str.len_bytes() != text.str.len_chars()).any():
        text = text.str.normalize("NFKC").str.replace_many(_TO_ASCII)
    marked, foreign, units = None, None, None
    if field.holds in (Holds.RATE, Holds.NUMBER) and not field.is_amount:
        marked = text.str.contains("%", literal=True)
        text = text.str.replace(r"^% ?| ?%(\)?)$", "${1}")
    if field.holds in (Holds.MONEY, Holds.NUMBER):
        code = currency.code if currency and field.holds == Holds.MONEY else ""
        currency = currency if code else None
        foreign = text.str.contains(_foreign_symbols(currency)) if currency else _unlike_the_rest(text)
        if code in ("USD", "GBP", "") and text.str.contains("^[(-]?[$£]").any():
            known = replace(known, elsewhere={*known.elsewhere, POINT})  # $1,200 is never a dollar twenty
        own = "|".join(filter(None, (code, _LOCAL_SIGNS.get(code), r"\p{Sc}")))
        text = _without_sign(text, own if code else _ANY_SIGN)
    elif field.unit in TIMES:
        suffix = text.str.extract(f"(?i)[0-9] *({'|'.join(SUFFIXES.values())})$")
        units = suffix.str.head(1).str.to_lowercase().replace({unit[0]: unit for unit in TIMES})
        text = text.str.replace(f"(?i) *(?:{'|'.join(SUFFIXES.values())})$", "")
    negative = text.str.contains(r"^-|-$|^\(")
    if text.str.contains(r"[()+-]").any():
        text = text.str.replace(r"^\( *(.*?) *\)$|^[+-] *(.*)$|^(.*?) *-$", "${1}${2}${3}")
    fits = {spelling: text.str.contains(_pattern(spelling)).fill_null(False) for spelling in (POINT, COMMA)}

    numbers = Numbers(text, marked=marked, units=units)
    spelling = _decide(numbers, text, fits, field, known, currency)
    digits = text.str.replace_many([" ", "'", "," if spelling == POINT else "."], [""])
    numbers.digits = digits.str.replace(",", ".", literal=True) if spelling == COMMA else digits
    unsigned = numbers.digits.cast(pl.Float64, strict=False)
    signed = pl.when(negative).then(-unsigned).otherwise(unsigned)
    numbers.values = pl.select(pl.when(fits[spelling]).then(signed)).to_series()
    grounds = "as the policy states" if known.stated == spelling else "like the rest of its column"
    other = fits[COMMA if spelling == POINT else POINT] & ~fits[spelling]
    numbers.reject(other, f"is not a number with a {spelling}, {grounds}.")
    if foreign is not None:
        own = (
            f"the book's currency, {currency.code}" if currency else "the currency of the rest of its column"
        )
        numbers.reject(foreign, f"is not in {own}.")
    return numbers


def _without_sign(text: pl.Series, sign: str) -> pl.Series:
    text = text.str.replace(f"(?i)^([(+-]?) *(?:{sign}) *", "${1}")
    return text.str.replace(f"(?i) *(?:{sign})([)-]?)$", "${1}")


def _unlike_the_rest(text: pl.Series) -> pl.Series:
    """With no book to go by, amounts need only agree in their currency."""
    signs = text.str.extract(f"({_ANY_SIGN})")
    return (
        (signs != signs.drop_nulls().mode().sort().first()).fill_null(False)
        if signs.count()
        else signs.is_not_null()
    )


def _foreign_symbols(currency: Currency) -> str:
    symbols = "".join(symbol for symbol, codes in _SYMBOLS.items() if currency.code not in codes)
    has_no_dollars = len(symbols) < len(_SYMBOLS) or currency.code == "CHF"
    return f"[{symbols}{'$' if has_no_dollars else ''}]"


def _decide(
    numbers: Numbers,
    text: pl.Series,
    fits: dict[str, pl.Series],
    field: Field,
    known: Known,
    currency: Currency | None,
) -> str:
    """Point or comma. Only a cell such as 1,234 or 1.234 can be either, and it follows its column."""
    if known.stated and known.stated in (POINT, COMMA):
        numbers.reading = known.stated
        return known.stated
    either = text.str.contains(_EITHER).fill_null(False)
    with_comma = text.str.contains(",", literal=True).fill_null(False)
    proofs = {POINT: (fits[POINT] & ~fits[COMMA]), COMMA: (fits[COMMA] & ~fits[POINT])}
    if not _runs_to_thousands(field, known):
        proofs = {POINT: proofs[POINT] | (either & ~with_comma), COMMA: proofs[COMMA] | (either & with_comma)}
        either = either & False
    spelling = max(proofs, key=lambda spelling: proofs[spelling].sum())
    # One typing error must not turn a column of thousands into fractions of a cent.
    too_fine = either & (with_comma if spelling == COMMA else ~with_comma)
    has_cents = field.holds == Holds.COUNT or (
        field.holds == Holds.MONEY and currency and currency.decimals < 3
    )
    outvoted = has_cents and too_fine.sum() > proofs[spelling].sum()
    if outvoted and proofs[spelling].any():
        outvoted = not (proofs[spelling] & text.str.contains(r"[.,][0-9]{3,}$")).any()
    if proofs[spelling].any() and not outvoted:
        numbers.proves = spelling
    elif either.any():
        if field.holds == Holds.MONEY and currency and _in_thousandths(text, known, currency):
            spelling, numbers.reading, numbers.inferred = POINT, POINT, True
            grounds = f"as {currency.code} has three and the file is comma-separated"
            numbers.notes.append(f'was read with "." as the mark of decimals, {grounds}.')
        else:
            spelling = _settle(numbers, text, either, field, known, bool(has_cents))
    if with_comma.any() or (either.any() and spelling == COMMA):
        numbers.reading = numbers.reading or spelling
    return spelling


def _in_thousandths(text: pl.Series, known: Known, currency: Currency) -> bool:
    """Whether an ambiguous amount such as 125.375 is simply in a currency with three decimals."""
    # Those who mark thousands with a point have a decimal comma, and so put something else between cells.
    if currency.decimals != 3 or known.delimiter != "," or known.settles(POINT):
        return False
    if COMMA in known.elsewhere or text.str.contains(",", literal=True).any():
        return False
    # A program that writes 12.500 for twelve and a half would not write a bare 900.
    return not (text.str.contains(r"\.[0-9]{2}0$").any() and text.str.contains("^[1-9][0-9]{0,2}$").any())


def _settle(
    numbers: Numbers, text: pl.Series, either: pl.Series, field: Field, known: Known, has_cents: bool
) -> str:
    numbers.inferred = True
    ambiguous = text.filter(either)
    example = ambiguous[0]
    as_decimal, as_thousands = (COMMA, POINT) if "," in example else (POINT, COMMA)
    one_mark = ambiguous.str.contains("," if "," in example else ".", literal=True).all()
    settled = known.settles(POINT) if one_mark else None
    # Three decimals in an amount are odd enough to ask about, whatever the other columns do.
    if settled and (settled[0] in (as_thousands, known.remembered) or not has_cents):
        numbers.reading = settled[0]
        if settled[0] == as_thousands or known.remembered:
            role = "thousands" if settled[0] == as_thousands else "decimals"
            numbers.notes.append(f'was read with "{example[-4]}" as the mark of {role}, {settled[1]}.')
        return settled[0]
    if field.holds == Holds.NUMBER and one_mark and as_decimal == POINT and COMMA not in known.elsewhere:
        return POINT
    whole = example.replace(",", "").replace(".", "")
    small = example.replace(",", ".").rstrip("0").rstrip(".")
    ambiguity = f"could be {whole} or {small}, and its column does not show which."
    remedy = "Write it without a thousands mark."
    if field.holds == Holds.MONEY and not has_cents:
        remedy = f"Leave out a mark of thousands; or, if these are decimals, add a zero: {example}0."
    numbers.question = Question(first(either), ambiguity, (POINT, COMMA), remedy)
    return as_thousands


def reject_shortened(numbers: Numbers, known: Known) -> None:
    if (
        not known.scientific
        and numbers.digits is not None
        and numbers.digits.str.contains("E+", literal=True).any()
    ):
        parts = numbers.digits.str.extract_groups(r"\.([0-9]+)E\+([0-9]{1,3})$").struct.unnest()
        numbers.reject(parts[:, 0].str.len_bytes() < parts[:, 1].cast(pl.Int32), _SHORTENED)
        numbers.remedies[_SHORTENED] = SCIENTIFIC


def to_own_scale(numbers: Numbers, field: Field, known: Known) -> None:
    """For a plain number. Only one that is in millions, or whose scale is stated, has a scale to change."""
    if field.unit or known.unit:
        numbers.values = shifted(numbers.values, -scale_of(numbers, known, field.unit or UNITS))


def to_count(numbers: Numbers, field: Field, known: Known) -> None:
    if field.unit:
        convert_time(numbers, numbers.units, field, known)
    numbers.reject(numbers.values != numbers.values.floor(), "is not a whole number.")
    numbers.reject(numbers.values.abs() >= LARGEST_AMOUNT, "is too large.")


def to_minor_units(numbers: Numbers, known: Known, currency: Currency) -> None:
    """Exact: a float times the scale is off by far less than half a unit, and finer amounts go by digits."""
    decimals = 0 if known.stated == MINOR_UNITS else currency.decimals
    scale = 10 ** (decimals + scale_of(numbers, known))
    numbers.reject(numbers.values.abs() * scale >= LARGEST_AMOUNT, "is too large to book exactly.")
    reject_shortened(numbers, known)
    amounts = numbers.values
    scaled = amounts * scale
    minor = scaled.round()
    finer = (scaled - minor).abs() > 1e-6 + scaled.abs() * 2.0**-51
    if known.stated == MINOR_UNITS:
        numbers.values, numbers.described = minor, IN_MINOR_UNITS
        numbers.reject(finer, "is not a whole number of minor units.")
        return
    if finer.any():
        rows = finer.arg_true()
        written = (
            amounts.gather(rows).cast(pl.String) if numbers.digits is None else numbers.digits.gather(rows)
        )
        exact = written.cast(pl.Decimal(38, 12)).abs() * scale
        minor = minor.scatter(
            rows, exact.round(0, "half_away_from_zero").cast(pl.Float64) * amounts.gather(rows).sign()
        )
        numbers.rounded, many = len(rows), counted(len(rows), "amount")
        numbers.notes.append(
            f"has {many} with finer decimals than {currency.code}, rounded to {decimals} places."
        )
    numbers.values = minor
