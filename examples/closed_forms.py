"""Solutions that need no mesh, for the examples to be compared with. Nothing here calls numbart."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfc, erfcx


def suction(soil, theta):
    """Van Genuchten's capillary pressure."""
    saturation = (theta - soil.theta_r) / (soil.theta_s - soil.theta_r)
    return (saturation ** (soil.n / (1 - soil.n)) - 1) ** (1 / soil.n) / soil.alpha


def conductivity(soil, theta):
    """Mualem's conductivity."""
    saturation, m = (theta - soil.theta_r) / (soil.theta_s - soil.theta_r), 1 - 1 / soil.n
    return soil.ks * saturation**soil.l * (1 - (1 - saturation ** (1 / m)) ** m) ** 2


def front_speed(soil, dry, wet):
    """Of a front that gravity drives from one water content into another, whatever tau is."""
    return (conductivity(soil, wet) - conductivity(soil, dry)) / (wet - dry)


def travelling_wave(soil, dry, wet, length):
    """Heights above the toe of that front, and the water content there, for a constant tau > 0.

    Moving with the front at its speed v, the downward flux is K(dry) + v (θ − dry), and ∂θ/∂t is v ∂θ/∂z.
    """
    speed = front_speed(soil, dry, wet)

    def slopes(height, unknowns):
        head, theta = unknowns
        flux = conductivity(soil, dry) + speed * (theta - dry)
        return flux / conductivity(soil, theta) - 1, (head + suction(soil, theta)) / (speed * soil.tau)

    heights, toe = np.linspace(0, length, 20_001), (-suction(soil, dry), dry + 1e-6)
    return heights, solve_ivp(slopes, (0, length), toe, "LSODA", heights, rtol=1e-10, atol=1e-12).y[1]


def step_response(depth, time, velocity, dispersion):
    """The concentration in a long clean column whose inflow has carried 1 since time 0.

    For a sorbing solute, divide the velocity and the dispersion coefficient by its retardation.
    """
    time = np.maximum(time, 1e-30)
    ahead, mirrored = ((depth + sign * velocity * time) / np.sqrt(4 * dispersion * time) for sign in (-1, 1))
    travelled = velocity**2 * time / dispersion
    inlet = np.sqrt(travelled / np.pi) - (1 + velocity * depth / dispersion + travelled) * erfcx(mirrored) / 2
    return erfc(ahead) / 2 + np.exp(-(ahead**2)) * inlet


def decay_chain(depths, time, velocity, dispersion, retardations, rates):
    """The same for a chain whose first member is fed: concentrations by member and depth.

    Laplace's transform gives D c'' − v c' = A c, which A's eigenvectors uncouple. Talbot's contour inverts it.
    """
    terms, retardations = 32, np.asarray(retardations)
    losses = np.diag(retardations * rates) - np.diag((retardations * rates)[:-1], -1)
    angles = np.pi * (np.arange(terms) + 0.5) / terms
    radius, cotangents = 0.4 * terms / time, 1 / np.tan(angles)
    contour = radius * angles * (cotangents + 1j)
    weights = radius / terms * (1 + 1j * (angles / np.sin(angles) ** 2 - cotangents))
    total = 0
    for s, weight in zip(contour, weights):
        values, vectors = np.linalg.eig(s * np.diag(retardations) + losses)
        roots = (velocity - np.sqrt(velocity**2 + 4 * dispersion * values)) / (2 * dispersion)
        amplitudes = np.linalg.inv(vectors)[:, 0] * velocity / (s * (velocity - dispersion * roots))
        total += (weight * (vectors * amplitudes) @ np.exp(s * time + np.outer(roots, depths))).real
    return total


def tracy_box(soil, dry, side, x, z, time):
    """The head in a square of Gardner soil, held at `dry` but for a half sine of exp(α head) along its top.

    In exp(α head) Richards' equation is linear: a steady state, less a sine series that decays.
    """
    floor, diffusivity = np.exp(soil.alpha * dry), soil.ks / (soil.alpha * (soil.theta_s - soil.theta_r))
    beta = np.sqrt(soil.alpha**2 / 4 + (np.pi / side) ** 2)
    profile = np.sinh(beta * z) / np.sinh(beta * side)
    for k in range(1, 200):
        wave = k * np.pi / side
        rate = beta**2 + wave**2
        profile += (-1) ** k * 2 * wave / (side * rate) * np.sin(wave * z) * np.exp(-diffusivity * rate * time)
    excess = (1 - floor) * np.sin(np.pi * x / side) * np.exp(soil.alpha * (side - z) / 2) * profile
    return np.log(floor + excess) / soil.alpha
