"""Deals follow the model of their book, and a swap's return counts the same loans throughout."""

import json

import numpy as np
import pytest

import sysrisk as sr
from cases import assert_within

RUN = {"scenarios": 32_768}
MATRIX = np.array([[0.9, 0.095, 0.005], [0.1, 0.85, 0.05]])
EAD, NAMES = [9.0, 7, 6, 5, 4, 3, 8, 2], list("abcdefgh")
GRADES, TERMS = ["A", "B", "A", "B", "A", "A", "B", "A"], [1, 2, 3, 5, 2, 4, 3, 9]


def rated(ead=EAD, grades=GRADES, **labels):
    labels = {"names": NAMES} if len(ead) == len(NAMES) else labels
    return sr.RatedSystem(ead, grades, MATRIX, [1, 0.9, 0.5], 0.5, ratings=["A", "B"], **labels)


def over_years(book, maturity=TERMS):
    timing = {"amortising": True, "discount_rate": 0.05, "periods_per_year": 2}
    return sr.MultiYearSystem(book, 3, maturity=maturity, **timing)


def test_a_price_does_not_jump_where_the_obligor_holds_nothing():
    def price(held):
        lgd = sr.RandomLGD(0.3, 0.7, 1.0, 0.6)
        book = sr.System([held, *[10.0] * 40], 0.01, lgd, 0.5, obligor=range(1, 42))
        return sr.price_deals(book, sr.Deals([1.0], obligor=["1"]), **RUN)

    little, nothing = price(1e-9), price(0)
    errors = np.hypot(little.marginal_es_se, nothing.marginal_es_se)
    assert_within(little.marginal_es, nothing.marginal_es, errors)


@pytest.mark.parametrize("years", [False, True])
def test_deals_give_the_book_that_one_would_build(years, tmp_path):
    deals = sr.Deals(
        [4, 3, 2],
        pd=[None, 0.05, None],
        lgd=0.5,
        loading=0.5,
        obligor=["new", "other", "a"],
        rating=["A", None, None],
        maturity=[2.5, 1.5, 3],
    )
    whole = rated([*EAD, 4, 3, 2], [*GRADES, "A", "B", "A"], obligor=[*NAMES, "new", "other", "a"])
    book = rated()
    if years:
        book, whole = over_years(book), over_years(whole, [*TERMS, 2.5, 1.5, 3])
    sr.save_system(book, tmp_path / "book.sysrisk")
    for each in (book, sr.load_system(tmp_path / "book.sysrisk")):
        before, after = deals.applied_to(each)
        assert before.expected_loss == pytest.approx(book.expected_loss)
        np.testing.assert_allclose(after.staircase(), whole.staircase(), atol=1e-12)
        assert after.obligor == whole.obligor


def test_a_pd_between_the_books_has_its_own_curve():
    deal = sr.Deals([1], 0.02, 0.5)
    steady = deal.placed_in(sr.MultiYearSystem(sr.System([5, 5], [0.01, 0.1]), 3)).added
    assert steady.cumulative_pd[0] == pytest.approx(1 - 0.98 ** np.arange(1, 4))
    moving = deal.placed_in(rated()).added
    assert moving.migration[0] == pytest.approx([0.1 * 0.98 / 0.95, 0.85 * 0.98 / 0.95, 0.02])
    curves = {"A": [0.01, 0.03], "B": [0.05, 0.08], "C": [0.2, 0.3]}
    book = sr.MultiYearSystem(sr.System([5], 0.01), 2, pd_curve=curves, rating=["A"])
    assert sr.Deals([1], rating="C").placed_in(book).added.cumulative_pd[0] == pytest.approx(
        [0.2, 0.3]
    )


@pytest.mark.parametrize("book", [rated(), over_years(rated())], ids=["migration", "years"])
def test_a_price_is_the_contribution_of_a_small_deal(book):
    terms = {"lgd": [0.5, 0.2, 0.9], "rating": ["A", None, None], "maturity": [2, 3, None]}
    terms |= {"obligor": ["new", "a", "g"]}
    prices = sr.price_deals(book, sr.Deals([1.0] * 3, **terms), 0.99, **RUN)
    after = sr.incremental(book, sr.Deals([0.01] * 3, **terms), 0.99, seed=1, **RUN).after
    errors = np.hypot(prices.marginal_es_se, 100 * after.es_contributions_se[-3:])
    assert_within(prices.marginal_es, 100 * after.es_contributions[-3:], errors)


@pytest.mark.parametrize(
    ("deal", "message"),
    [
        ({"rating": "Z"}, "rating 'Z', but the system has A, B"),
        ({"rating": "B", "obligor": "a"}, "Its obligor has another rating"),
        ({}, "give its PD or its rating"),
    ],
)
def test_bad_ratings(deal, message):
    with pytest.raises(sr.InputError, match=message):
        sr.incremental(rated(), sr.Deals([1], **deal))


def test_the_return_of_a_swap():
    book = sr.System([50, 40, 30], [0.05, 0.01, 0.01], 0.5, 0.5, names=["A", "B", "C"])
    deal = sr.Deals([80], 0.01, 0.5, loading=0.5, revenue=[1.0])
    change = sr.incremental(book, deal, remove="A")
    assert change.raroc == pytest.approx((1 - 0.4) / change.economic_capital)
    net = sr.incremental(book.replace(columns={"revenue": [2, 1, 1]}), deal, remove="A")
    assert net.raroc == pytest.approx((1 - 2 - (0.4 - 1.25)) / net.economic_capital)


def test_a_loan_is_swapped_for_another_to_the_same_obligor():
    book = sr.System([50, 40], 0.01, 0.5, 0.5, names=["A", "B"])
    change = sr.incremental(book, sr.Deals([20], obligor=["A"]), remove="A")
    assert change.expected_loss == pytest.approx(-30 * 0.01 * 0.5)


def test_revenue_is_earned_over_the_horizon():
    book = sr.MultiYearSystem(sr.System(EAD, 0.02, 0.5, 0.4), 3)
    deal = sr.Deals([1], 0.1, 0.5, maturity=2, revenue=0.2)
    assert sr.price_deals(book, deal, **RUN).revenue == pytest.approx([0.2 * 1.9])
    assert sr.incremental(book, deal, **RUN).revenue == pytest.approx(0.2 * 1.9)


def test_the_command_over_several_years(run, write):
    book = write("name,ead,pd,lgd\na,9,0.01,0.5\nb,7,0.02,0.5\n")
    deals = write("name,ead,pd,lgd,maturity\nc,10,0.1,0.5,24M\n", "deals.csv")
    flags = "--years", 3, "--scenarios", 16_384, "--format", "json"
    change = json.loads(run("capital", book, "--add", deals, *flags).out)
    assert change["expected_loss_change"] == pytest.approx(5 * 0.19)
    assert "0.95" in run("capital", book, "--deals", deals, *flags[:-2]).out


def test_a_deal_has_its_own_mean_lgd_on_its_obligors_recovery():
    book = sr.System([90, 5, 5], 0.02, sr.RandomLGD(0.1, 0.8, 0.5), 0.4, names=list("abc"))
    deals = sr.Deals([1, 1, 1], lgd=[1, 0.9, 0], obligor=["a"] * 3)
    whole, most, none = sr.price_deals(book, deals, **RUN).marginal_es
    assert whole == pytest.approx(1, abs=0.01)  # the tail is a's default
    assert 0.97 < most < 1.01
    assert none == 0
