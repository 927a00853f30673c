import json
from dataclasses import asdict

import click

from drivers.simulated.air_gap import Windings
from drivers.simulated.tuning import separation_doubt
from drivers.simulated.vector_control import Control, Gains
from edge.commands.common import json_option, warn
from edge.commands.quantities import POSITIVE

MACHINE, CONTROL = Windings(rotor_resistance_ohm=0.066), Control()


@click.command("sfoc", context_settings={"show_default": True})
@click.option("--line-voltage-v", type=POSITIVE, default=398.4, help="The stator's, rms line to line. It is Vsq.")
@click.option("--magnetising-h", type=POSITIVE, default=MACHINE.magnetising_h)
@click.option("--stator-leakage-h", type=POSITIVE, default=MACHINE.stator_leakage_h)
@click.option("--rotor-leakage-h", type=POSITIVE, default=MACHINE.rotor_leakage_h)
@click.option("--rotor-resistance-ohm", type=POSITIVE, default=MACHINE.rotor_resistance_ohm)
@click.option("--time-constant-s", type=POSITIVE, default=CONTROL.time_constant_s, help="Of the power loops.")
@click.option("--bandwidth-hz", type=POSITIVE, default=CONTROL.bandwidth_hz, help="Of the current loops.")
@click.option("--damping", type=POSITIVE, default=CONTROL.damping, help="Of the current loops.")
@json_option
def command(
    line_voltage_v: float, time_constant_s: float, bandwidth_hz: float, damping: float, as_json: bool, **circuit: float
) -> None:
    """Give the gains of a doubly-fed machine's stator-flux-oriented control.

    Rotor values and gains are referred to the stator, in the dq frame that keeps power. The defaults are the simulated
    30 kW machine's.
    """
    windings = Windings.model_validate(circuit | {"highest_space_harmonic": 1})
    control = Control(time_constant_s=time_constant_s, bandwidth_hz=bandwidth_hz, damping=damping)
    gains = Gains.design(windings, line_voltage_v, control)

    if gains.current_proportional_v_a < 0:
        warn("the rotor's resistance alone gives more damping than that, so K_pi is negative: raise --bandwidth-hz")
    if doubt := separation_doubt(control):
        warn(doubt)
    if as_json:
        click.echo(json.dumps(asdict(gains)))
        return
    click.echo(f"Power loops, with a time constant of {time_constant_s:g} s")
    click.echo("  K_po  0")
    click.echo(f"  K_io  {gains.power_integral_a_ws:.3g} A/(W·s)")
    click.echo(f"Current loops, at {bandwidth_hz:g} Hz with a damping of {damping:g}")
    click.echo(f"  K_pi  {gains.current_proportional_v_a:.3g} V/A")
    click.echo(f"  K_ii  {gains.current_integral_v_as:.3g} V/(A·s)")
    click.echo(f"  L_c   {1e3 * gains.transient_h:.4g} mH")
