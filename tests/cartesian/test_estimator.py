import numpy as np
from scipy.special import eval_legendre
from shared_data import SHARED, needs_shared
from surveys import scattered

from cobaya_hybrid.cartesian.bins import Lattice
from cobaya_hybrid.cartesian.estimator import MultipoleEstimator
from cobaya_hybrid.survey.selection import Objects

ELLS = (0, 2, 4)


def measure(lattice, objects):
    estimator = MultipoleEstimator(lattice, ELLS)
    return estimator.power(estimator.fields(objects))


def test_multipoles_are_the_direct_sum():
    objects, edges = scattered(150), np.array([0.01, 0.02, 0.03, 0.045])
    n = np.arange(-8, 9)
    k = 2 * np.pi / 1100 * np.reshape(np.meshgrid(n, n, n), (3, -1)).T
    k = k[k.any(axis=1)]
    size = np.linalg.norm(k, axis=1)
    waves, mu = np.exp(-1j * k @ objects.position), k @ objects.direction / size[:, None]
    fields = [(waves * eval_legendre(ell, mu)) @ objects.weight for ell in ELLS]
    products = (2 * np.array(ELLS)[:, None] + 1) * (fields * fields[0].conj()).real
    expected = np.transpose([products[:, np.digitize(size, edges) == i].mean(1) for i in (1, 2, 3)])
    measured = measure(Lattice(1100, np.append(0, edges)), objects)[:, 1:]
    assert np.abs((measured - expected) / expected[0]).max() < 2e-3


@needs_shared
def test_multipoles_are_closer_to_the_direct_sum_than_pypowers():
    catalogue = np.load(SHARED / "peers/pk_catalogue.npz")
    truth = np.load(SHARED / "peers/pk_direct_sum.npz")
    data, randoms = (catalogue[f"{n}_wcomp"] * catalogue[f"{n}_wfkp"] for n in ("data", "rand"))
    position = np.vstack([catalogue["data_pos"], catalogue["rand_pos"]]).T.astype(float)
    distance = np.linalg.norm(position, axis=0)
    weight = np.concatenate([data, -data.sum() / randoms.sum() * randoms])
    measured = measure(
        Lattice(1000, truth["kedges"]), Objects(position / distance, distance, weight)
    )
    expected = truth["poles_unnormalised"][1, ::2].real
    # pypower's worst error is 1.6% of P0.
    assert np.abs((measured - expected) / expected[0]).max() < 0.002
