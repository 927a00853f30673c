"""A torque rig: an elastic shaft with a zebra tape and an optical probe at each end, and a toothed wheel."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.base import Samples, Table
from drivers.simulated.motion import Motion, MotionSettings
from drivers.simulated.rig import Rig, Step, scheduled_percent

TURN_RAD = 2 * np.pi
HIGH_V = 5.0
DARK, BRIGHT = 0.1, 0.9  # of the probe's full output
SPOT_PITCHES = 0.1  # the width of the probe's spot of light
OVERLOAD_RISE_S = 0.05


class Tapes(Table):
    """The two tapes. Each draws its own errors, whose mean is left to `zero_rad`."""

    printing_percent: float = Field(0.3, ge=0, le=3)
    """The standard deviation of an edge's place, against the pitch."""
    joint_percent: float = Field(15.0, ge=-25, le=100)
    """How much longer than a pitch the stripe pair at the butt joint is."""
    runout_percent: float = Field(0.5, ge=0, le=5)
    """Eccentricity over radius. It shifts the edges once a turn, and varies the light by ten times as much."""


class Probes(Table):
    """The two optical probes."""

    output: Literal["logic", "analogue"] = "logic"
    """Squared by a trigger, or the photodetector's own voltage."""
    bounce_s: float = Field(200e-6, ge=0, le=1e-3)
    """A logic output chatters for up to this long after each edge."""
    spikes_per_s: float = Field(10.0, ge=0, le=1000)
    """How often interference flips an output."""
    spike_s: float = Field(40e-6, gt=0, le=1e-3)
    """The longest spike."""
    noise_v: float = Field(0.02, ge=0)
    """The standard deviation on every output, the wheel's too."""


class Wheel(Table):
    """The tacho wheel, which is at the first probe's end."""

    teeth: int = Field(60, ge=1, le=10_000)
    """Counting the missing ones."""
    missing: int = Field(2, ge=0)
    """How many teeth in a row are left out."""

    @model_validator(mode="after")
    def _has_teeth(self) -> Self:
        if self.missing >= self.teeth:
            raise ValueError("missing should be less than teeth")
        return self


class ShaftSettings(MotionSettings):
    rate_hz: float = Field(125_000.0, ge=1000, le=1e6)
    """Samples per second."""
    pulses_per_rev: int = Field(8, ge=1, le=10_000)
    """Stripe pairs on each tape."""
    stiffness_nm_per_rad: float = Field(159.523, gt=0)
    """Of the shaft between the tapes."""
    zero_rad: float = 0.0
    """How far the second probe lags at no load."""
    torque_nm: float = 10.0
    """At the mean speed. Like a turbine's, it follows the square of the speed."""
    swing_nm: float = Field(0.0, ge=0)
    """The peak of a sinusoidal torque on top. Above `torque_nm` it makes reversals."""
    swing_hz: float = Field(0.5, gt=0, le=200)
    """The frequency of that torque."""
    overload: list[Step] = Field(default_factory=list)
    """Extra torque, such as `[{ at_s = 20, percent = 150 }]`."""
    tapes: Tapes = Tapes()
    probes: Probes = Probes()
    wheel: Wheel = Wheel()


class _Track:
    """How much light a ring of marks returns, against the shaft's angle."""

    def __init__(self, edges_rad: Samples, spot_rad: float, light: Samples) -> None:
        """`edges_rad` has a row for each mark: where it begins and ends. `light` scales each mark."""
        corners_rad = (edges_rad[:, :, None] + np.array([-0.5, 0.5]) * spot_rad).ravel()
        levels = np.outer(light, [DARK, BRIGHT, BRIGHT, DARK]).ravel()
        self._corners_rad, self._levels = corners_rad, levels

    def at(self, angle_rad: Samples) -> Samples:
        turns = np.arange(angle_rad.min() // TURN_RAD - 1, angle_rad.max() // TURN_RAD + 2)
        corners_rad = np.add.outer(TURN_RAD * turns, self._corners_rad).ravel()
        return np.interp(angle_rad, corners_rad, np.tile(self._levels, len(turns)))


class ShaftRig(Rig[ShaftSettings]):
    Settings = ShaftSettings
    signals = {"probe1": "V", "probe2": "V", "tacho": "V", "true_speed": "rpm", "true_torque": "Nm"}

    def __init__(self, settings: ShaftSettings) -> None:
        super().__init__(settings)
        self._rng = np.random.default_rng([settings.seed, 2])
        self._motion = Motion(settings, self._rng.uniform(0, TURN_RAD))
        self._tapes = [self._print_tape(), self._print_tape()]
        teeth = np.arange(settings.wheel.teeth - settings.wheel.missing)
        pitch_rad = TURN_RAD / settings.wheel.teeth
        edges = teeth[:, None] + np.array([0.0, 0.5]) + self._rng.normal(0, 0.003, (len(teeth), 2))
        self._wheel = _Track(pitch_rad * edges, 0.3 * pitch_rad, np.ones(len(teeth)))

    def _print_tape(self) -> _Track:
        tapes, count = self.settings.tapes, self.settings.pulses_per_rev
        pitch_rad = TURN_RAD / count
        ideal_rad = pitch_rad * (np.arange(count)[:, None] + np.array([0.0, 0.5]))
        # A tape that is a little short has all its stripes a little close, and the rest of the turn at its joint.
        joint = self._rng.integers(count)
        from_joint_rad = (ideal_rad - ideal_rad[joint, 0]) % TURN_RAD
        errors_rad = from_joint_rad * (count / (count + tapes.joint_percent / 100) - 1)
        errors_rad += self._rng.normal(0, tapes.printing_percent / 100 * pitch_rad, ideal_rad.shape)
        runout, high_spot_rad = tapes.runout_percent / 100, self._rng.uniform(0, TURN_RAD)
        errors_rad += runout * np.sin(ideal_rad - high_spot_rad)
        light = 1 + 10 * runout * np.cos(ideal_rad[:, 0] - high_spot_rad)
        return _Track(ideal_rad + errors_rad - errors_rad.mean(axis=0), SPOT_PITCHES * pitch_rad, light)

    def next_block(self) -> dict[str, Samples]:
        settings, stretch = self.settings, self._motion.advance()
        delays_s = np.linspace(0, OVERLOAD_RISE_S, 50)[:, None]
        overload = scheduled_percent(settings.overload, stretch.knots_s - delays_s).mean(axis=0) / 100
        load = (stretch.speed_rpm / settings.speed_rpm) ** 2 if settings.speed_rpm else 1.0
        torque_nm = settings.torque_nm * load * (1 + overload)
        torque_nm += settings.swing_nm * np.sin(TURN_RAD * settings.swing_hz * stretch.knots_s)

        near_rad = stretch.sampled(stretch.angle_rad)
        true_nm = stretch.sampled(torque_nm)
        far_rad = near_rad - (true_nm / settings.stiffness_nm_per_rad + settings.zero_rad)
        probes = [self._probe(tape.at(angle)) for tape, angle in zip(self._tapes, (near_rad, far_rad), strict=True)]
        outputs_v = HIGH_V * np.array([*probes, self._wheel.at(near_rad)])
        outputs_v += settings.probes.noise_v * self._rng.standard_normal(outputs_v.shape, np.float32)
        return dict(zip(self.signals, [*outputs_v, stretch.sampled(stretch.speed_rpm), true_nm], strict=True))

    def _probe(self, light: Samples) -> Samples:
        probes, rate_hz, rng = self.settings.probes, self.settings.rate_hz, self._rng
        spikes = rng.integers(len(light), size=rng.poisson(probes.spikes_per_s * len(light) / rate_hz))
        flips = [self._bursts(spikes, probes.spike_s)]
        if probes.output == "logic":
            light = (light > 0.5).astype(np.float64)
            chatter = self._bursts(np.flatnonzero(light[1:] != light[:-1]) + 2, probes.bounce_s)
            flips.append(chatter[rng.random(len(chatter)) < 0.5])
        flipped = np.concatenate(flips)
        flipped = flipped[flipped < len(light)]
        light[flipped] = 1 - light[flipped]
        return light

    def _bursts(self, starts: np.ndarray, longest_s: float) -> np.ndarray:
        """Give the indices of a stretch of random length from each start."""
        offsets = np.arange(int(longest_s * self.settings.rate_hz))
        lengths = self._rng.uniform(0, len(offsets), (len(starts), 1))
        indices: np.ndarray = (starts[:, None] + offsets)[offsets < lengths]
        return indices
