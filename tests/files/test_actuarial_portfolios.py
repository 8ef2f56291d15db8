import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb

CLAIMS = "Fire,Flood,Theft,State,Calm\n1,40,0,boom,1\n2,30,5,boom,1\n3,20,0,bust,0\n9,10,7,bust,1\n"
TABLE = '[[risks]]\nfile = "claims.csv"\n'
COLUMNS = "".join(f'{TABLE}column = "{name}"\n' for name in ("Fire", "Flood", "Theft"))
POSITIVE = "lognorm gamma invgamma invgauss weibull_min invweibull fisk pareto lomax genpareto"


@pytest.fixture(autouse=True)
def data(tmp_path):
    (tmp_path / "claims.csv").write_text(CLAIMS)
    (tmp_path / "rho.csv").write_text(",Theft,Fire,Flood\nFire,50%,1,\nFlood,,-0.9,1\n")
    (tmp_path / "elt.csv").write_text("EventId,Rate,Loss\n1,0.5,10\n")
    (tmp_path / "ylt.csv").write_text("Year,Peril,Net,Gross\n1,a,1,2\n1,a,3,4\n3,b,5,9\n3,c,1,1\n")


def risk(family, **keys):
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    return f'[[risks]]\ndistribution = "{family}"\n{lines}'


def only(portfolio):
    (law,) = portfolio.risks.values()
    return law


@pytest.mark.parametrize(
    "family",
    [*POSITIVE.split(), "norm", "logistic", "laplace", "uniform", "gumbel_r", "gumbel_l", "nbinom"],
)
def test_a_law_has_the_mean_and_the_deviation_asked_for(read, family):
    for keys in ({"sd": 60}, {"CV": 1.5}):
        law = only(read(risk(family, mean=40, **keys), "p.toml"))
        assert law.dist.name == family
        assert (law.mean(), law.std()) == pytest.approx((40, 60), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "moments"),
    [
        (risk("Lognormal", mean=5, cv=0.01), (5, 0.05)),
        (risk("weibull", mean=5, cv=0.01), (5, 0.05)),
        (risk("gamma", mean=5, sd=1, loc=3), (5, 1)),
        (risk("beta", mean=0.2, sd=0.1), (0.2, 0.1)),
        (risk("normal", mean=-4, cv=0.5), (-4, 2)),
        (risk("poisson", mean=4), (4, 2)),
        (risk("expon", mean=4), (4, 4)),
    ],
)
def test_moments_go_with_textbook_names_and_a_shift(read, text, moments):
    law = only(read(text, "p.toml"))
    assert (law.mean(), law.std()) == pytest.approx(moments, rel=1e-8)


def mean(portfolio):
    return sb.worst_case(portfolio, sb.Mean(), rtol=1e-3).value


def test_a_layer_applies_to_each_claim_where_there_is_a_frequency(read):
    paid = 10 * (np.exp(-0.5) - np.exp(-2.5))
    layer = {"mean": 10, "deductible": 5, "limit": 20}
    assert mean(read(risk("expon", **layer))) == pytest.approx(paid)
    assert mean(read(risk("expon", **layer, retained="true"))) == pytest.approx(10 - paid)
    total = only(read(risk("expon", **layer, frequency=3)))
    assert (total.frequency, total.severity.deductible, total.severity.limit) == (3, 5, 20)
    assert total.severity.risk.mean() == 10


@pytest.mark.parametrize(
    ("frequency", "law"),
    [
        ("{mean = 2, sd = 2}", stats.nbinom(2, 0.5)),
        ("{mean = 2}", stats.poisson(2)),
        ('{distribution = "binom", n = 4, p = 0.5}', stats.binom(4, 0.5)),
    ],
)
def test_a_frequency_is_any_law_of_counts_and_a_sample_a_severity(read, frequency, law):
    portfolio = read(f'{TABLE}column = "Fire"\nfrequency = {frequency}')
    assert only(portfolio).frequency.pmf(range(5)) == pytest.approx(law.pmf(range(5)))
    assert mean(portfolio) == pytest.approx(2 * 3.75, rel=1e-3)
    assert portfolio.observations is None


def test_layers_and_signs_of_columns_keep_their_joint_rows(read):
    fire = f'{TABLE}column = "Fire"\ndeductible = 2\nlimit = 5\n'
    portfolio = read(f'{fire}{fire}retained = true\n{TABLE}column = "Theft"\nprofit = true')
    assert portfolio.observations.T.tolist() == [[0, 0, 1, 5], [1, 2, 2, 4], [0, -5, 0, -7]]


def test_the_options_of_model_tables_are_keys(read):
    keys = 'column = "Gross"\nperiods = 4\nwhere = {Peril = ["a", "b"]}'
    portfolio = read(f'[[risks]]\nfile = "ylt.csv"\n{keys}')
    assert portfolio.observations.T.tolist() == [[6, 0, 0, 0], [0, 0, 9, 0]]
    events = read('[[risks]]\nfile = "elt.csv"\nlimit = 10')
    assert mean(events) == pytest.approx(10 * (1 - np.exp(-0.5)))


def test_only_columns_of_one_table_are_paired(read, tmp_path):
    (tmp_path / "other.csv").write_text("A,B\n1,5\n2,4\n7,7\n3,1\n")
    portfolio = read(f'{COLUMNS}[[risks]]\nfile = "other.csv"\n{risk("norm")}')
    assert portfolio.paired == (("Fire", "Flood", "Theft"), ("A", "B"))
    assert portfolio.observations is None


ROWS = {"Fire": [1, 2, 3, 9], "Flood": [40, 30, 20, 10], "Theft": [0, 5, 0, 7]}


@pytest.mark.parametrize(
    ("keys", "fact"),
    [
        ('fact = "together"\nnames = ["fire", 2]', sb.given.Together(["Fire", "Flood"])),
        ('fact = "Factor"\nlabels = "state"', sb.given.Factor([0, 0, 1, 1])),
        ('fact = "Factor"\nlabels = [1, 2, 1, 2]', sb.given.Factor([0, 1, 0, 1])),
        ('fact = "Trusted"\nrows = "Calm"', sb.given.Trusted(rows=[1, 1, 0, 1])),
        ('fact = "Trusted"\nrows = "State=bust"', sb.given.Trusted(rows=[0, 0, 1, 1])),
        (
            'fact = "Trusted"\nrows = [true, false, false, true]',
            sb.given.Trusted(rows=[1, 0, 0, 1]),
        ),
        ('fact = "Trusted"\nbelow = "75%"', sb.given.Trusted(below=0.75)),
        ('fact = "Trusted"\nshare = 0.9', sb.given.Trusted(share=0.9)),
        ('fact = "standard_deviation"\nat_most = 9', sb.given.StandardDeviation(at_most=9)),
        ('fact = "Correlation"\nkind = "spearman"', sb.given.Correlation(kind="spearman")),
        ('fact = "Correlation"\nat_most = 0', sb.given.Correlation(at_most=0)),
        (
            'fact = "Correlation"\nmatrix = "rho.csv"\nwithin = 0.05',
            sb.given.Correlation(
                [[1, -0.9, 0.5], [-0.9, 1, np.nan], [0.5, np.nan, 1]], within=0.05
            ),
        ),
        ('fact = "Independent"\ngroups = [["Fire", "Theft"]]', sb.given.Independent([[0, 2]])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_given_table_is_the_fact_that_python_states(read, keys, fact):
    portfolio = read(f"{COLUMNS}[[given]]\n{keys}")
    found = sb.worst_case(portfolio, sb.ES(0.5), rtol=1e-2)
    right = sb.worst_case(ROWS, sb.ES(0.5), given=fact, rtol=1e-2)
    assert [type(one) for one in portfolio.given] == [type(fact)]
    assert (found.lower, found.upper) == pytest.approx((right.lower, right.upper))


def test_a_column_that_a_fact_uses_is_no_risk(read, tmp_path):
    given = '[[given]]\nfact = "Trusted"\nrows = "Calm"\n[[given]]\nfact = "Correlation"\n'
    portfolio = read(f'{TABLE}{given}matrix = "rho.csv"', labels="State")
    assert (list(portfolio.risks), list(portfolio.labels)) == (list(ROWS), ["State", "Calm"])
    assert portfolio.files[-1] == tmp_path / "rho.csv"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (risk("gamma", mean=1), "either sd or cv"),
        (risk("gamma", mean=1, sd=1, cv=1), "either sd or cv"),
        (risk("gamma", mean=1, sd=1, a=2), "'a' does not go with"),
        (risk("gamma", mean=-1, sd=1), "mean above 0"),
        (risk("gamma", mean=1, sd=0), "sd above 0"),
        (risk("gamma", mean='"1"', sd=1), "finite number"),
        (risk("gamma", mean=1, sd=1e-200), "cv from"),
        (risk("t", mean=1, sd=1), "as SciPy names them"),
        (risk("lomax", mean=1, cv=0.5), "cv above 1"),
        (risk("beta", mean=0.5, sd=0.5), "sd below"),
        (risk("norm", deductible=-1), "deductible must be"),
        (risk("norm", limit="nan"), "limit must be"),
        (risk("norm", retained="true"), "needs a deductible"),
        (risk("norm", deductable=1), "Did you mean 'deductible'"),
        (risk("expon", frequency='"often"'), "frequency must be a number"),
        (risk("expon", frequency="{mean = 4, sd = 1}"), "frequency: nbinom needs"),
        (risk("expon", frequency='{distribution = "norm"}'), "law of counts"),
        ('[[risks]]\nfile = "elt.csv"\nfrequency = 2', "its own rates"),
        (risk("norm", **{"loc" + ".a" * 3000: 1}), "more than 20 deep"),
        (risk("norm", loc="{a.a.a.a.a.a.a.a.a.a.a.a = " * 200 + "1" + "}" * 200), "20 deep"),
        (f'{COLUMNS}[given]\nfact = "Independent"', "double brackets"),
        (f"{COLUMNS}[[given]]\nshare = 0.5", "given 1: it needs the key 'fact'"),
        (f'{COLUMNS}[[given]]\nfact = "Trust"', "Did you mean 'Trusted'"),
        (f'{COLUMNS}[[given]]\nfact = "Trusted"', "key is missing"),
        (f'{COLUMNS}[[given]]\nfact = "Trusted"\nbellow = 0.9', "Did you mean 'below'"),
        (f'{COLUMNS}[[given]]\nfact = "Trusted"\nrows = "State"', "rows = 'State=VALUE'"),
        (f'{COLUMNS}[[given]]\nfact = "Trusted"\nrows = "State=war"', "no value 'war'"),
        (f'{COLUMNS}[[given]]\nfact = "Together"\nnames = ["Fyre"]', "Did you mean 'Fire'"),
        (f'{COLUMNS}[[given]]\nfact = "Independent"\ngroups = 3', "must be a list"),
        (f'{COLUMNS}{risk("norm")}[[given]]\nfact = "Factor"\nlabels = "State"', "one table"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_entry_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(sb.InputError, match=cause):
        read(text, "p.toml")
