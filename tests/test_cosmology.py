import camb
import numpy as np
import pytest
from surveys import FIDUCIAL

from cobaya_hybrid.physics.cosmology import Epochs, fiducial_distances, from_camb


@pytest.mark.parametrize(("mnu", "limit"), [(0.0, 2e-4), (0.06, 1.2e-3), (0.3, 4e-3)])
def test_one_growth_factor_serves_all_scales_of_a_deep_light_cone(mnu, limit):
    """The manual quotes these limits."""
    cosmology = FIDUCIAL | {"mnu": mnu}
    distances = fiducial_distances(cosmology)
    theory = from_camb(cosmology, Epochs.spanning(0.8, 1.5, 3.1, distances))
    z, k = np.array([0.8, 1.13, 2.2, 3.1]), np.geomspace(2e-3, 0.1, 20)
    params = camb.set_params(**cosmology, redshifts=z[::-1], kmax=2, WantCls=False)
    results, line = camb.get_results(params), theory.along(distances.to_distance(z))
    fields = (("delta_nonu", line.growth), ("v_newtonian_cdm", line.velocity_growth))
    for (name, growth), amplitude in zip(fields, theory.amplitudes(k), strict=False):
        power = results.get_matter_power_interpolator(False, name, name).P(z, k)
        error = np.abs(np.outer(growth, amplitude) / np.sqrt(power) - 1).max()
        assert error < limit


def test_the_density_follows_the_potential_by_poissons_equation_on_large_scales():
    """M = (2/3) k^2 D / (Omega_m H0^2), with D = a at z = 9 but for 1% of radiation."""
    distances = fiducial_distances(FIDUCIAL)
    theory = from_camb(FIDUCIAL, Epochs.spanning(9, 9, 9, distances, snapshot=True))
    k, omega_m = np.array([1e-5, 1e-4]), (FIDUCIAL["ombh2"] + FIDUCIAL["omch2"]) / 0.49
    density, _, potential = theory.amplitudes(k)
    np.testing.assert_allclose(density / potential, (2997.92 * k) ** 2 / (15 * omega_m), rtol=0.01)
