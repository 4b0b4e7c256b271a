"""The files of `recovery` are read as a tape is."""

import pytest

RECOVERED = [917, 2500, 0, 8000, 4400, 10_000, 6100, 300, 7250, 5000, 1200, 9000]
DEFAULTS = "loan_id,default_date,outstanding,rate\nA,2024-01-31,{owed},0\n"


def fit(run, save, header, cells, *options):
    rows = "".join(f"{cell},{place % 3}\n" for place, cell in enumerate(cells))
    path = save(f"{header},size\n{rows}")
    return run(
        "recovery", "fit", path, "--response", "got", "--covariates", "size", "--format", "csv", *options
    )


def curve(run, save, payments, owed="2401"):
    files = save(DEFAULTS.format(owed=owed)), "--payments", save(payments, "payments.csv")
    return run("recovery", "curve", *files, "--as-of", "2024-03-31", "--format", "csv")


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("got", lambda amount: f"{amount / 100}%", ()),
        ("got", lambda amount: f"{amount / 100}", ()),
        ("got,owed", lambda amount: f'"${amount * 2:,.2f}","$20,000.00"', ("--owed", "owed")),
    ],
)
def test_a_fit_is_the_same_however_the_recovery_is_given(run, save, header, cell, options):
    plain = fit(run, save, "got", [amount / 10_000 for amount in RECOVERED])
    assert plain.rows
    assert fit(run, save, header, map(cell, RECOVERED), *options).rows == plain.rows


@pytest.mark.parametrize(
    ("odd", "cause"),
    [("120,100", "--excess cap"), ("-5,100", "--costs ignore"), ("0,0", "nothing to recover")],
)
def test_amounts_that_give_no_rate_are_refused(run, save, odd, cause):
    refused = fit(run, save, "got,owed", [odd, *(f"{one},10000" for one in RECOVERED)], "--owed", "owed")
    assert refused.status == 2
    assert "line 2" in refused.err
    assert cause in refused.err


def test_a_payment_may_have_a_symbol_and_a_thousands_mark(run, save):
    found = curve(run, save, 'loan_id,date,cash\nA,2024-02-29,"$1,200.50"\n')
    assert float(found.rows[0]["weighted"]) == pytest.approx(0.5)


def test_a_payments_file_with_no_rows_is_refused(run, save):
    refused = curve(run, save, "loan_id,date,cash\n")
    assert (refused.status, refused.err.strip()) == (2, "payments.csv has no rows.")


def test_payments_in_thousands_are_not_set_against_debts_in_units(run, save):
    refused = curve(run, save, "loan_id,date,Cash (000)\nA,2024-02-29,1.2\n")
    assert refused.status == 2
    assert "Cash (000)" in refused.err
