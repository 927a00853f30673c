"""How the six phases couple across the air gap, from their conductors and the gap's shape (winding function theory)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from drivers.base import Samples, Table

AXES_RAD = 2 * np.pi / 3 * np.arange(3)
NEGLIGIBLE = 1e-6  # of the magnetising inductance


class Windings(Table):
    """The per-phase equivalent circuit, with the rotor referred to the stator. The defaults are a 30 kW machine."""

    stator_resistance_ohm: float = Field(0.09, gt=0)
    """Of one phase."""
    rotor_resistance_ohm: float = Field(1.3, gt=0)
    """Of one phase's whole circuit, with the load bank."""
    rotor_winding_ohm: float = Field(0.066, gt=0)
    """The part of that, at most all of it, which lies in the two parallel windings."""
    stator_leakage_h: float = Field(0.911e-3, gt=0)
    """With the space harmonics' own flux, as a locked-rotor test measures it."""
    rotor_leakage_h: float = Field(0.459e-3, gt=0)
    """Likewise."""
    magnetising_h: float = Field(44.6e-3, gt=0)
    """Of the healthy machine."""
    stator_slots_per_belt: int = Field(4, ge=1, le=50)
    """Slots per pole and phase."""
    rotor_slots_per_belt: int = Field(3, ge=1, le=50)
    """Slots per pole and phase."""
    stator_pitch: float = Field(5 / 6, ge=0.5, le=1)
    """A coil's span, as a fraction of a pole's."""
    rotor_pitch: float = Field(1.0, ge=0.5, le=1)
    """A coil's span, as a fraction of a pole's."""
    highest_space_harmonic: int = Field(13, ge=1, le=49)
    """1 gives sinusoidal windings."""
    air_gap_m: float = Field(0.8e-3, gt=0)
    """It sets only the magnetic pull on an eccentric rotor."""
    static_eccentricity_percent: float = Field(10.0, ge=0, le=40)
    """How far the bearings hold the rotor off centre, as a share of the gap. No real machine is without it."""
    short_resistance_ohm: float = Field(0.1, ge=0)
    """Of the contact that shorts stator turns."""

    @model_validator(mode="after")
    def _leakage_holds_the_harmonics(self) -> "Windings":
        if self.slot_leakages_h().min() <= 0:
            raise ValueError(
                "the space harmonics alone exceed a leakage inductance: raise it, or lower highest_space_harmonic"
            )
        return self

    def space_harmonics(self) -> tuple[NDArray[np.int_], Samples]:
        """Give the orders that a three-wire machine has, and their sizes in the stator's and the rotor's MMF."""
        orders = np.array([n for n in range(1, self.highest_space_harmonic + 1) if n % 6 in (1, 5)])
        sizes = []
        for slots, pitch in (
            (self.stator_slots_per_belt, self.stator_pitch),
            (self.rotor_slots_per_belt, self.rotor_pitch),
        ):
            # Each coil goes out through one slot and returns through another. The MMF steps at every conductor.
            centres_rad = np.pi / 3 * (np.arange(slots) - (slots - 1) / 2) / slots
            out, back = (np.sin(np.outer(orders, centres_rad + side * pitch * np.pi / 2)) for side in (1, -1))
            mmf = np.sum(out - back, axis=1) / orders
            sizes.append(mmf / mmf[0])
        return orders, np.array(sizes)

    def slot_leakages_h(self) -> Samples:
        """Give the stator's and the rotor's leakage without the part that crosses the gap as space harmonics."""
        harmonic_h: Samples = self.magnetising_h * np.sum(self.space_harmonics()[1][:, 1:] ** 2, axis=1)
        return np.asarray([self.stator_leakage_h, self.rotor_leakage_h] - harmonic_h)


@dataclass(frozen=True)
class AirGap:
    """Fourier series, in the shaft's angle, of 6 × 6 matrices: three stator phases, then three rotor phases."""

    orders: NDArray[np.intp]
    inductance_h: NDArray[np.complex128]
    pull_h_m: NDArray[np.complex128]  # the inductance's slope as the rotor moves sideways


@lru_cache(maxsize=16)
def air_gap(windings: Windings, pole_pairs: int, dynamic_eccentricity: float) -> AirGap:
    """Work out the coupling for a rotor whose centre whirls at this fraction of the gap."""
    count = 4 * (windings.highest_space_harmonic * pole_pairs + 32)
    shaft_rad = 2 * np.pi * np.arange(count) / count
    static = windings.static_eccentricity_percent / 100
    centre = np.asarray(static + dynamic_eccentricity * np.exp(1j * shaft_rad), np.complex128)
    nudge = 1e-4
    here, right, left = (_coupling(windings, pole_pairs, shaft_rad, centre + shift) for shift in (0, nudge, -nudge))
    scale_h = 4 / 3 * windings.magnetising_h * np.sqrt(1 - static**2)
    inductance_h, slope_h = (np.fft.rfft(x, axis=0) * 2 * scale_h / count for x in (here, (right - left) / (2 * nudge)))
    inductance_h[0] /= 2
    slope_h[0] /= 2
    orders = np.flatnonzero(np.abs(inductance_h).max(axis=(1, 2)) > NEGLIGIBLE * windings.magnetising_h)
    return AirGap(orders, inductance_h[orders], slope_h[orders] / windings.air_gap_m)


def _coupling(windings: Windings, pole_pairs: int, shaft_rad: Samples, centre: NDArray[np.complex128]) -> Samples:
    """Give ⟨P·a·b⟩ - ⟨P·a⟩⟨P·b⟩/⟨P⟩ round the gap, for the permeance P and the MMFs a and b of every two phases."""
    orders, sizes = windings.space_harmonics()
    orders, sizes = np.concatenate([orders, -orders]), np.repeat(np.hstack([sizes, sizes]), 3, axis=0) / 2
    axes_rad = np.tile(AXES_RAD, 2) + np.outer(pole_pairs * shaft_rad, np.repeat([0, 1], 3))
    mmf = sizes * np.exp(-1j * axes_rad[:, :, None] * orders)

    # The harmonics of an eccentric gap's permeance fall off geometrically.
    root = np.sqrt(1 - np.abs(centre) ** 2)[:, None, None]
    ratio = centre[:, None, None] / (1 + root)

    def permeance(order: NDArray[np.int_]) -> NDArray[np.complex128]:
        return np.asarray(np.where(order < 0, ratio.conj(), ratio) ** np.abs(pole_pairs * order))

    net = (mmf @ permeance(orders[:, None])).real
    coupling: Samples = ((mmf @ permeance(orders[:, None] - orders) @ mmf.conj().mT).real - net * net.mT) / root
    return coupling
