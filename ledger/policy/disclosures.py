"""The policy's sections for the year end: the notes, the regulator's classes and the opening allowance."""

from typing import Annotated, Literal

from pydantic import Field

from ledger.policy.section import AS_PATH, Attachment, Number, Section, file_of

# The loan lines of the Call Report's Schedule RC-N.
CallReportLine = Literal[
    "1.a.1", "1.a.2", "1.b", "1.c.1", "1.c.2.a", "1.c.2.b", "1.d", "1.e.1", "1.e.2",
    "2", "4", "5.a", "5.b", "5.c", "7", "8",
]  # fmt: skip


class DisclosureSettings(Section):
    lender: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    not_enforced: list[str] = []
    call_report: dict[str, CallReportLine] = {}


class RegulatorySettings(Section):
    classes: Annotated[Attachment, file_of("regulatory_classes"), AS_PATH]
    base: Literal["principal", "exposure", "gross"] = "exposure"
    compare: Literal["total", "segment", "loan"] = "total"
    reserve: Annotated[bool, Field(strict=True)] = True


class TakeOn(Section):
    allowance: Annotated[Number, Field(ge=0, lt=1e13)]
    difference: Literal["retained_earnings", "profit"] = "retained_earnings"
