"""Signals with known content, made without the simulator."""

import numpy as np

RATE_HZ = 5000
THIRDS_RAD = 2 * np.pi / 3 * np.arange(3)[:, None]


def times(duration_s, rate_hz=RATE_HZ):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def sine(amplitude, frequency_hz, duration_s, phase_rad=0.3, rate_hz=RATE_HZ):
    return amplitude * np.cos(2 * np.pi * frequency_hz * times(duration_s, rate_hz) + phase_rad)


def noise(spread, duration_s, seed=0, rate_hz=RATE_HZ):
    return np.random.default_rng(seed).normal(0, spread, round(duration_s * rate_hz))


def three_phase(amplitude, frequency_hz, duration_s, phase_rad=0.0):
    """A negative frequency gives a negative sequence."""
    return sine(amplitude, frequency_hz, duration_s, phase_rad - THIRDS_RAD)


def named(prefix, phases):
    return {prefix + letter: phase for letter, phase in zip("abc", phases, strict=False)}


def steady_machine(slip, percent, duration_s=7, supply_hz=50, rs=0.09, rr=1.3, ls=0.911e-3, lr=0.459e-3, lm=44.6e-3):
    """Solve an induction machine with one high-resistance rotor phase by symmetrical components.

    Gives its signals, and the phasors of the stator current's fundamental and (1-2s)f line.
    """
    w, peak_v = 2 * np.pi * supply_hz, 230 * np.sqrt(2)
    extra = rr * percent / 100 / 3
    # Unknowns: stator and rotor forward currents, then the conjugates of the backward ones.
    wf, wb = 1j * slip * w, -1j * (1 - 2 * slip) * w
    equations = [
        [rs + 1j * w * (ls + lm), 1j * w * lm, 0, 0],
        [wf * lm, rr + extra + wf * (lr + lm), 0, extra],
        [0, 0, rs + wb * (ls + lm), wb * lm],
        [0, extra, wf * lm, rr + extra + wf * (lr + lm)],
    ]
    forward, _, backward, _ = np.linalg.solve(equations, [peak_v, 0, 0, 0])
    currents = three_phase(abs(forward), supply_hz, duration_s, np.angle(forward))
    currents += three_phase(abs(backward), (1 - 2 * slip) * supply_hz, duration_s, 1.0)
    currents += [noise(0.02, duration_s, seed) for seed in range(3)]
    return named("i", currents) | named("v", three_phase(peak_v, supply_hz, duration_s)), forward, backward
