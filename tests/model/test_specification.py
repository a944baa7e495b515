import pickle

import pytest

import garchvar as gv
from garchvar.model import expand_grid


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"volatility": "garhc"}, "Did you mean 'garch'"),
        ({"distrbution": "t"}, "Did you mean 'distribution'"),
        ({"dof": 2}, "above 2"),
        ({"dof": True}, "mle, two_step"),
        ({"distribution": "normal", "dof": 5}, "needs distribution: skewt or t"),
        ({"decay": 0.9}, "needs volatility: ewma"),
        ({"hill_k": 20}, "needs dof: hill"),
        ({"volatility": "moving", "presample": "sample"}, "no effect"),
    ],
)
def test_mistakes_name_the_cure(keys, told):
    with pytest.raises(gv.ModelError, match=told):
        gv.Model(**keys)


def test_names_show_what_is_not_the_default():
    assert gv.Model().name == "garch-t"
    assert gv.Model("GJR", "T", mean="Zero", dof=5.3).name == "gjr-t-zero-dof5.3"
    assert repr(gv.Model(name="mine")) == "Model(volatility='garch', distribution='t', name='mine')"


def test_a_grid_gives_each_key_to_the_models_it_applies_to():
    entry = {"volatility": ["garch", "ewma"], "distribution": ["normal", "t"], "dof": [4, 5]}
    assert [model.name for model in expand_grid(entry)] == [
        f"{volatility}-{rest}"
        for volatility in entry["volatility"]
        for rest in ("normal", "t-dof4", "t-dof5")
    ]
    with pytest.raises(gv.ModelError, match="lookback has no effect"):
        expand_grid({**entry, "lookback": 100})
    with pytest.raises(gv.ModelError, match="limit"):
        expand_grid({"dof": list(range(3, 300)), "p": list(range(1, 11))})


def test_a_model_survives_pickling():
    model = gv.Model("egarch", "nig", name="mine")
    assert pickle.loads(pickle.dumps(model)) == model
