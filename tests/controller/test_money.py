import pytest

from controller import money


@pytest.mark.parametrize(
    ("amount", "currency", "expected"),
    [
        (0.1 + 0.2, "EUR", "0.30"),
        (0.3001, "EUR", "0.31"),
        (412.1, "JPY", "413"),
        (1.2341, "KWD", "1.235"),
    ],
)
def test_a_price_is_rounded_up_to_the_currencys_smallest_unit(amount, currency, expected):
    assert str(money.round_up(amount, currency)) == expected


@pytest.mark.parametrize(("fraction", "expected"), [(0.5, "0.51"), (1.2, "1.01"), (-1, "0.00")])
def test_a_bill_is_its_share_and_never_more_than_the_price(fraction, expected):
    assert str(money.share_of(money.round_up(1.01, "EUR"), fraction)) == expected
