"""The sizes of the (1-2s)f and (3-2s)f sidebands, from the currents alone."""

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.arrays import drifts
from pipelines.dsp.baseband import Baseband
from pipelines.dsp.lines import CREDIBLE_ERRORS, LineFit, any_phase, fit_line
from pipelines.dsp.motion import SIDEBAND, SUPPLY, Motion, Order, cycles
from pipelines.dsp.spectrum import hann
from pipelines.evidence import Evidence
from pipelines.generator.common import evidence, supply
from pipelines.generator.common.strays import TELLING, astray, far_astray
from pipelines.generator.common.swing import FAINT, LOAD_RIPPLE, is_among_ripples, swings
from pipelines.generator.rotor_asymmetry.severity import ASTRAY, Severity, too_close
from pipelines.window import Phasors, Trace

LEAST_CYCLES = 2.5  # against the fundamental; a slower line looks like a change of load
SIZES = ("sideband_db", "sbpf")
PLACED = (*SIZES, "slip", "sideband_hz")
OPPOSITE = {"(1+2s)f": Order(supply=1, slip=2)}


def measure(currents: list[Trace], band: Baseband, pass_share: float, found: Severity) -> dict[str, float | Withheld]:
    """Give `sideband_hz`, `sideband_db` and `sbpf`, from a band whose first envelopes are the currents'."""
    motion = found.motion
    line_hz, beat_rad = motion.mean_hz(2 * motion.rotor_rad - motion.supply_rad), motion.rotor_rad - motion.supply_rad
    values: dict[str, float | Withheld] = {"sideband_hz": line_hz}
    if cycles(2 * beat_rad) < LEAST_CYCLES:
        return values | dict.fromkeys(SIZES, too_close(motion))
    envelopes, beat = band.envelopes[: len(currents)], np.exp(2j * beat_rad)
    # The search stays well short of the fundamental.
    search_hz = min(motion.tolerance_hz(SIDEBAND), abs(line_hz - motion.supply_hz) / 4)
    # The main sideband grows with the load, and so with slip.
    main = _fit_beside(envelopes, band.centre_hz, 1, motion.slip * beat, motion, search_hz)
    fundamental = np.sqrt(np.mean(np.abs(envelopes) ** 2 @ hann(len(beat))) - main.amplitude**2)
    if main.amplitude > TELLING * fundamental and main.gain < 3 * main.gain_error:
        return values | dict.fromkeys(SIZES, Withheld("a disturbance is as strong as a fault's sideband"))
    beat *= np.exp(2j * np.pi * main.offset_hz * motion.times_s)
    is_line = main.amplitude > FAINT * fundamental and main.gain > CREDIBLE_ERRORS / 2 * main.gain_error
    if is_line and not _is_the_rotors(main.amplitude, fundamental, envelopes, band.centre_hz, beat, found):
        return values | dict.fromkeys(SIZES, LOAD_RIPPLE)
    values |= {
        "sideband_hz": line_hz + main.offset_hz,
        "sideband_db": 20 * np.log10(max(main.amplitude / fundamental, 1e-10)),
        "sbpf": Withheld("the sample rate is too low to hold the (3-2s)f sideband"),
    }
    if (3 + supply.STOP_BAND) * band.centre_hz < currents[0].rate_hz / 2:
        third = supply.harmonic_band(currents, 3, band.centre_hz, pass_share)
        upper = _fit_beside(third.envelopes, third.centre_hz, 3, beat, motion, 0.0)
        values["sbpf"] = main.amplitude**2 + upper.amplitude**2
    return values


def doubts(current: Trace, motion: Motion, found: Severity, *, is_moved: bool) -> dict[str, Withheld]:
    """Withhold all that rests on the speed, if the sideband may lie elsewhere. `is_moved` says that it was found."""
    if isinstance(found.percent, Withheld):
        doubt = None if is_moved else astray(current, motion, SIDEBAND, OPPOSITE)
        doubt = doubt or (found.percent if found.percent.reason == ASTRAY else None)
        return dict.fromkeys(PLACED, doubt) if doubt else {}
    # A severity has weighed whatever else lies near.
    doubt = far_astray(current, motion, SIDEBAND, OPPOSITE)
    return dict.fromkeys((*PLACED, "severity"), doubt) if doubt else {}


def spectrum(band: Baseband, phases: int, motion: Motion) -> Evidence:
    centre_rad = 2 * np.pi * band.centre_hz * band.times_s
    line_rad, carrier_rad = 2 * motion.rotor_rad - motion.supply_rad - centre_rad, motion.supply_rad - centre_rad
    marks = evidence.cursors({"f": SUPPLY}, motion) + evidence.cursors({"(1-2s)f": SIDEBAND}, motion, "rotor_asymmetry")
    title, envelopes = "The current round the fundamental", band.envelopes[:phases]
    return evidence.steadied(title, envelopes, band.times_s, band.centre_hz, line_rad, [carrier_rad], "A", marks)


def _fit_beside(
    envelopes: Phasors, centre_hz: float, harmonic: int, beat: Phasors, motion: Motion, search_hz: float
) -> LineFit:
    """Fit a line that beats against a supply harmonic, while the harmonic drifts and follows the load."""
    carrier = np.exp(1j * (harmonic * motion.supply_rad - 2 * np.pi * centre_hz * motion.times_s))
    load = motion.slip - motion.slip.mean()
    others = any_phase(*carrier * drifts(len(carrier), 2), carrier * load, carrier * load**2)
    return fit_line(envelopes, motion.times_s, carrier * beat, others, search_hz)


def _is_the_rotors(
    line_a: float, fundamental_a: float, envelopes: Phasors, centre_hz: float, beat: Phasors, found: Severity
) -> bool:
    """Tell whether the rotor made a line: by its asymmetry if that is known, or else by how the currents swing."""
    motion, share = found.motion, line_a / fundamental_a
    if found.line_a is not None:
        return line_a < 1.5 * found.line_a
    if not is_among_ripples(motion):
        return True
    steady = envelopes * np.exp(1j * (2 * np.pi * centre_hz * motion.times_s - motion.supply_rad))
    (moves,) = swings(steady, beat[None], motion.mean_slip)
    return moves.across > share / 2 and not (moves.is_load_ripple and moves.along > share)
