"""The French fichier des écritures comptables: article A47 A-1 of the Livre des procédures fiscales."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from ledger.core.accounts import Account, Balance
from ledger.core.errors import BadInput
from ledger.core.money import Currency
from ledger.format.batch import Batch
from ledger.format.page import OWN
from reports.exports.extract import Extract, Rendered
from reports.exports.wording import escaped, reference
from reports.formats.tidy import formula_safe

FIELDS = (
    *("JournalCode", "JournalLib", "EcritureNum", "EcritureDate", "CompteNum", "CompteLib"),
    *("CompAuxNum", "CompAuxLib", "PieceRef", "PieceDate", "EcritureLib", "Debit", "Credit"),
    *("EcritureLet", "DateLet", "ValidDate", "Montantdevise", "Idevise"),
)
JOURNALS = {"AN": "À-nouveaux", "PR": "Prêts", "OD": "Opérations diverses"}
MOVEMENTS = {
    "take_on": "Reprise de l'encours",
    "origination": "Octroi",
    "time": "Passage du temps",
    "repayment": "Remboursement",
    "transfer": "Changement de classe",
    "credit_risk": "Risque de crédit",
    "assumptions": "Changement d'hypothèses",
    "write_off_charge": "Dotation avant passage en perte",
    "write_off": "Passage en perte",
    "recovery": "Récupération",
    "floor": "Plancher réglementaire",
    "dynamic_fund": "Provision dynamique",
    "reclassification": "Reclassement",
    "correction": "Correction de méthode",
    "renumbering": "Changement de numéro",
    "purchase": "Acquisition",
    "modification": "Restructuration",
    "sale": "Cession",
    "cancellation": "Annulation",
    "exchange": "Écart de change",
    "overlay": "Ajustement à dire d'expert",
    "regulatory_reserve": "Réserve réglementaire",
    "recovery_release": "Reprise sur récupération",
}
# The classes of a French chart: the first digit that a code of each kind may have.
CLASSES = {"asset": "12345", "liability": "12345", "equity": "12345", "expense": "6", "revenue": "7"}

_LOAN_ACCOUNTS = [balance.value for balance in Balance]


def render(extract: Extract, *, siren: str | None = None) -> Rendered:
    extract.require_complete("A FEC")
    if siren is not None and not re.fullmatch(r"[0-9]{9}", siren):
        raise BadInput(f'"{siren}" is not a SIREN, which has nine digits.')
    name = f"{siren}FEC{extract.span[1]:%Y%m%d}.txt" if siren else None
    return Rendered(_content(extract), name, list(_filing_warnings(extract)))


def _content(extract: Extract) -> Iterator[bytes]:
    currency, written = extract.store.currency, 0
    yield "\t".join(FIELDS).encode() + b"\r\n"
    for lines in _brought_forward(extract):
        written = 1
        yield _records(lines, currency)
    for batch in extract.batches:
        before, manual = written, extract.is_manual(batch)
        for lines in extract.journals(batch):
            written = before + lines["journal"][-1]
            entries = lines.with_columns(
                journal_code=pl.lit("OD" if manual else "PR"),
                entry_number=pl.col("journal") + before,
                voucher=reference(pl.col("batch"), "journal"),
                label=_label(batch),
                validated=pl.lit(_recorded_on(batch)),
            )
            yield _records(entries, currency)


def _label(batch: Batch) -> pl.Expr:
    what = pl.coalesce("memo", pl.col("movement").replace(MOVEMENTS | {"manual": None}))
    words = [
        pl.lit(f"Extourne du lot {batch.reverses}" if batch.reverses else None, pl.String),
        pl.lit(batch.reason or None, pl.String),
        what,
        "prêt " + pl.col("loan_id"),
    ]
    return pl.concat_str(words, separator=" - ", ignore_nulls=True)


def _recorded_on(batch: Batch) -> date:
    return date.fromisoformat(batch.recorded_at[:10])


def _brought_forward(extract: Extract) -> Iterator[pl.DataFrame]:
    """Entry 1: the balance sheet on the eve of the span, loan by loan, with past profit in its equity."""
    if not extract.earlier:
        return
    start = extract.span[0]
    header = {
        "journal_code": pl.lit("AN"),
        "entry_number": pl.lit(1),
        "date": pl.lit(start),
        "voucher": pl.lit("AN"),
        "label": pl.lit("Reprise des soldes"),
        "validated": pl.lit(_recorded_on(extract.batches[0] if extract.batches else extract.earlier[-1])),
    }
    for part in _opening_balances(extract, start - timedelta(days=1)):
        lines = part.filter(pl.col("amount") != 0).join(extract.accounts, on="account", maintain_order="left")
        if lines.height:
            yield lines.with_columns(**header)


def _opening_balances(extract: Extract, eve: date) -> Iterator[pl.DataFrame]:
    """`loan_id account amount`: what each loan carries, and then the other accounts."""
    close = extract.store.close_at(eve)
    own = [OWN + account for account in _LOAN_ACCOUNTS]
    for page in extract.store.pages(close, ["loan_id", "currency", *_LOAN_ACCOUNTS, *own]) if close else ():
        signed = page.with_columns(pl.col(balance.value) * balance.sign for balance in Balance)
        lines = signed.unpivot(
            _LOAN_ACCOUNTS, index=["loan_id", "currency"], variable_name="account", value_name="amount"
        )
        yield lines.with_columns(own_amount=page.unpivot(own)["value"])
    is_profit = pl.col("kind").is_in(["revenue", "expense"])
    account = pl.when(is_profit).then(pl.lit(Account.RETAINED_EARNINGS.key)).otherwise("account")
    yield (
        extract.balances(extract.earlier)
        .filter(~pl.col("account").is_in(_LOAN_ACCOUNTS))
        .group_by(account=account, maintain_order=True)
        .agg(pl.col("amount").sum(), loan_id=pl.lit(None, pl.String))
    )


def _records(lines: pl.DataFrame, currency: Currency) -> bytes:
    def amount(minor: pl.Expr) -> pl.Expr:
        return currency.column(minor.clip(0)).cast(pl.String).str.replace(".", ",", literal=True)

    def day(column: str) -> pl.Expr:
        return pl.col(column).dt.strftime("%Y%m%d")

    loan = pl.when(pl.col("account").is_in(_LOAN_ACCOUNTS)).then("loan_id")
    filled = {
        "JournalCode": pl.col("journal_code"),
        "JournalLib": pl.col("journal_code").replace_strict(JOURNALS),
        "EcritureNum": pl.col("entry_number"),
        "EcritureDate": day("date"),
        "CompteNum": _text(pl.col("code")),
        "CompteLib": _text(pl.col("code_name")),
        "CompAuxNum": _text(loan),
        "CompAuxLib": _text("Prêt " + loan),
        "PieceRef": pl.col("voucher"),
        "PieceDate": day("date"),
        "EcritureLib": _text(pl.col("label")),
        "Debit": amount(pl.col("amount")),
        "Credit": amount(-pl.col("amount")),
        "ValidDate": day("validated"),
    }
    if "own_amount" in lines:
        filled |= {"Montantdevise": amount(pl.col("own_amount").abs()), "Idevise": pl.col("currency")}
    records = lines.lazy().select(filled.get(name, pl.lit(None)).alias(name) for name in FIELDS).collect()
    return records.write_csv(
        include_header=False, separator="\t", line_terminator="\r\n", quote_style="never"
    ).encode()


def _text(text: pl.Expr) -> pl.Expr:
    """A FEC has no quoting. A spreadsheet would still unwrap a leading quote, and run what is inside."""
    return formula_safe(escaped(text, "|").str.replace('^"', "%22"))


def _filing_warnings(extract: Extract) -> Iterator[str]:
    """Reasons why the tax office would reject this file, although it is a true copy of the book."""
    start, end = extract.span
    if extract.selection.by_number or not (extract.selection.start and extract.selection.end):
        yield "A FEC to be filed covers one whole fiscal year: give its dates as --from and --as-of."
    elif (end.year - 1, end.month, end.day) >= (start.year, start.month, start.day):
        yield f"A FEC covers one fiscal year, but {start} to {end} is longer than twelve months."
    if extract.store.currency.code != "EUR":
        yield f"The amounts are in {extract.store.currency.code}. They are not converted to euros."
    used = {*extract.balances([*extract.earlier, *extract.batches])["account"]}
    if extract.earlier:
        used.add(Account.RETAINED_EARNINGS.key)
    foreign = [
        f"{account} ({code})"
        for account, kind, code in extract.accounts.select("account", "kind", "code").iter_rows()
        if account in used and not re.match(f"[{CLASSES[kind]}][0-9]{{2}}", code)
    ]
    if foreign:
        yield (
            "A French account code starts with three digits, in class 6 for an expense, 7 for a revenue and "
            f"1 to 5 otherwise. These do not: {', '.join(foreign)}. Give them codes with --policy."
        )
