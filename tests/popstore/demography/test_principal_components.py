import numpy as np

from popstore.demography.principal_components import PrincipalComponents


def test_the_components_are_the_directions_of_change_and_not_the_mean():
    mean, first, second = np.array([-5.0, -4, -3]), np.array([0.6, 0.8, 0]), np.array([0, 0, 1.0])
    coefficients = np.array([[-2, 0.1], [0, -0.2], [2, 0.1]])
    schedules = mean + coefficients @ [first, second]
    found = PrincipalComponents.of(schedules)
    np.testing.assert_allclose([found.mean, *found.components], [mean, first, second], atol=1e-12)
    np.testing.assert_allclose(found.coefficients(schedules), coefficients, atol=1e-12)
