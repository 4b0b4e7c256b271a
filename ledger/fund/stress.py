"""Fits each bank's write-offs as a random process, and draws from it to test a fund."""

import zlib
from dataclasses import replace

import numpy as np

from ledger.core.errors import BadInput, Problems
from ledger.findings import counted
from ledger.fund.setups import Sample, Setup, write_offs_of
from valuation.fund.stress import MinimumBuffers, minimum_buffers
from valuation.fund.write_offs import Form, WriteOffProcess, fit_write_offs

_FEWEST_PERIODS = 12


def without_take_on(sample: Sample) -> Sample:
    """Drops a take-on close. It has no write-offs, so every draw would start from zero."""
    history = sample.history
    if history.opening_loans is None or not history.opening_loans[0].any() or len(history.dates) < 2:
        return sample
    return replace(sample, history=history.between(1, len(history.dates) - 1))


def fitted_processes(sample: Sample, form: Form | None, centre: bool) -> list[WriteOffProcess]:
    history, problems, processes = sample.history, Problems(), []
    write_offs = write_offs_of(sample, "a stress test")[history.has_flows].sum(axis=1)
    if len(write_offs) < _FEWEST_PERIODS:
        raise BadInput(
            f"{sample.name} has {counted(len(write_offs), 'period')}, and a process of write-offs "
            f"needs at least {_FEWEST_PERIODS}."
        )
    if not history.evenly_spaced:
        raise BadInput(
            f"The periods of {sample.name} differ in length. Choose an even span with --from and --to."
        )
    for bank, name in enumerate(history.banks):
        whose = f'The bank "{name}"' if sample.names_banks else "The history"
        if (unlent := np.flatnonzero(history.total_loans[:, bank] <= 0)).size:
            problems.add(
                sample.name, f"{whose} has no loans on {history.dates[unlent[0]]} to measure a buffer by."
            )
        elif process := fit_write_offs(write_offs[:, bank], form, centre):
            processes.append(process)
        else:
            problems.add(sample.name, f"{whose} has no randomness in its write-offs to fit a process to.")
    problems.raise_if_any()
    return processes


def drawn_buffers(
    setup: Setup, bank: int, process: WriteOffProcess, draws: int, seed: int, opening: float, replenish: bool
) -> MinimumBuffers:
    history = setup.history.of_bank(bank)
    assert history.write_offs is not None
    rates = {name: rate[:, [bank]] if rate.shape[1] > 1 else rate for name, rate in setup.terms.rates.items()}
    # Seeded by its name, so that a bank's draws don't depend on which others are in the file.
    generator = np.random.default_rng([seed, zlib.crc32(history.banks[0].encode())])
    write_offs = process.draw(history.write_offs[history.has_flows][0].sum(), draws, generator)
    return minimum_buffers(
        setup.system, replace(setup.terms, rates=rates), history, write_offs, opening, replenish
    )
