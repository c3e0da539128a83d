from decimal import Decimal, localcontext
from fractions import Fraction

import pytest
from flint import arb
from scipy.stats import entropy

import keybound as kb
from keybound.core.balls import precise
from keybound.core.proof.key_rate import Carriers, Interval, KeyStatistics, error_rate, rate

STATISTICS = KeyStatistics(gains=[Interval(0.09, 0.11)], errors=[Interval(0.001, 0.002)])
ALL = Carriers(arb(1))


def h(p):
    return entropy([p, 1 - p], base=2)


def test_every_interval_enters_at_the_end_that_gives_less_key():
    found = rate(STATISTICS, 1.2, arb(0.003), ALL)
    assert found.key_rate == pytest.approx(0.09 * (1 - h(0.003 / 0.09)) - 1.2 * 0.11 * h(0.002 / 0.11), rel=1e-13)
    assert Fraction(found.phase_error_rate) >= Fraction(0.003) / Fraction(0.09)
    assert Fraction(found.bit_error_rate) >= Fraction(0.002) / Fraction(0.09)


def test_decoy_states_pay_error_correction_on_all_detections():
    found = rate(STATISTICS, 1.2, arb(0.003), Carriers(arb(0.3), arb(0.2), True))
    assert found.key_rate == pytest.approx(0.06 * (1 - h(0.015)) - 1.2 * 0.11 * h(0.002 / 0.11), rel=1e-13)


def test_a_phase_error_rate_past_one_half_gives_no_key():
    clean = KeyStatistics([Interval(0.1, 0.1)], [Interval(0, 0)])
    assert rate(clean, 1, arb(0.099), ALL).key_rate == 0


@pytest.mark.parametrize(
    ("phase_errors", "single_photons"),
    [(-1e-30, ALL), (0.001, Carriers(arb(0.01), arb(1.01), True)), (0.001, Carriers(arb(0.3), arb(0.4), True))],
)
def test_a_vacuous_bound_is_refused(phase_errors, single_photons):
    with pytest.raises(kb.CertificateError, match="vacuous"):
        rate(STATISTICS, 1.2, arb(phase_errors), single_photons)


def test_a_stronger_x_basis_does_not_add_single_photons_to_the_key():
    unequal = KeyStatistics([Interval(0.1, 0.1)], [Interval(0, 0)], test_gains=[Interval(0.2, 0.2)])
    assert rate(unequal, 1, arb(0), Carriers(arb(0.3), arb(0.3), True)).key_rate == pytest.approx(0.3 * 0.3 / 2)


@pytest.mark.parametrize(("test_gains", "weaker"), [(Interval(0.05, 0.2), 0.05), (Interval(0.15, 0.2), 0.09)])
def test_the_weaker_basis_counts_at_its_lower_end(test_gains, weaker):
    found = rate(KeyStatistics(STATISTICS.gains, [Interval(0, 0)], [test_gains]), 1, arb(0.003), ALL)
    assert found.key_rate == pytest.approx(weaker * (1 - h(0.003 / weaker)), rel=1e-13)


def test_rows_with_no_weights_count_equally():
    two = KeyStatistics([Interval(0.1, 0.1), Interval(0.3, 0.3)], [Interval(0, 0), Interval(0.02, 0.02)])
    assert rate(two, 1, arb(0), ALL).key_rate == pytest.approx(0.2 * (1 - h(0.05)), rel=1e-13)


def test_every_number_is_rounded_toward_less_key():
    """No third is a double, so each number lies strictly on one side of its exact value."""
    rows = [Interval(0.25, 0.25), Interval(0.125, 0.125), Interval(0.125, 0.125)]
    with precise:
        third = 1 / arb(3)
        found = rate(KeyStatistics(rows, [Interval(0, 0)] * 3), 1, arb(2**-7), Carriers(arb(0.25), third, True))
        scaled = KeyStatistics([Interval(0.25, 0.5)], [Interval(0.25, 0.5)]).times(third)
        unnamed = rate(STATISTICS, 1, arb(0), Carriers(arb(0.25), third))
    for value, exact in ((found.key_yield, Fraction(1, 6)), (found.single_photon_yield, Fraction(1, 3))):
        assert exact * (1 - 1e-15) < value < exact
    assert unnamed.single_photon_yield is None
    assert found.phase_error_rate > 3 * 2**-7
    for low, high in (*scaled.gains, *scaled.errors):
        assert (1 - 1e-15) / 12 < low < Fraction(1, 12) and Fraction(1, 6) < high < (1 + 1e-15) / 6
    with localcontext(prec=50):
        e = Decimal(found.phase_error_rate)
        secret = 1 + (e * e.ln() + (1 - e) * (1 - e).ln()) / Decimal(2).ln()
        assert Decimal(found.key_rate) < Decimal(found.single_photon_yield) / 4 * secret


@pytest.mark.parametrize(("errors", "total"), [(1, 0), (0, 0), (1, -2), (3, 2)])
def test_an_error_rate_is_1_where_nothing_better_is_known(errors, total):
    assert error_rate(arb(errors), arb(total)) == 1
