"""The manual's recipe for a profile likelihood, run as it is written but on a coarser grid."""

import re

import numpy as np
from cobaya import get_model
from matplotlib import pyplot
from shared_data import ROOT


def test_the_profile_is_the_maximum_over_a_grid_of_biases(tmp_path, monkeypatch):
    page = (ROOT / "docs/running.md").read_text(encoding="utf-8")
    recipe = re.search(r"(?s)## A profile likelihood.*?```python\n(.*?)```", page)[1]
    recipe, count = re.subn(r"np.linspace\(-300, 700, 11\)", "np.array([-200, 100, 500.0])", recipe)
    assert count == 1
    for name in ("data", "input_yamls"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    exec(recipe, found := {})
    pyplot.close(found["figure"])
    model, biases = get_model("input_yamls/hybrid_fnl.yaml"), np.arange(2.6, 4.2, 0.01)
    best = [max(model.loglike([fnl, b1])[0] for b1 in biases) for fnl in found["grid"]]
    np.testing.assert_allclose(np.diff(found["chi2"]), -2 * np.diff(best), atol=0.01)
    assert {path.name for path in tmp_path.iterdir()} == {"data", "input_yamls", "profile.png"}
