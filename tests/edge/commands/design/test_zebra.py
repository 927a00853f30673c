import pytest

DESIGN = ("design", "zebra", "--diameter-mm", 28, "--torque-nm", 16, "--speed-rpm", 1700)


def test_design_reproduces_the_papers_rig(windedge):
    result = windedge(*DESIGN, "--stiffness-nm-per-rad", 159.523, "--pulses-per-rev", 8)
    for figure in ("±62.6 Nm", "0.227 Nm per sample", "pitch 11.00 mm", "stripes 5.50 mm"):
        assert figure in result.stdout
    assert not result.stderr


def test_design_from_the_shafts_size(windedge):
    # J = π·(0.028⁴ − 0.02⁴)/32 = 4.4636e-8 m⁴, so G·J/L = 80e9 × J / 0.5 = 7,141.8 Nm/rad.
    result = windedge(*DESIGN, "--length-mm", 500, "--bore-mm", 20, "--shear-modulus-gpa", 80)
    assert "7141.7" in result.stdout
    assert "up to 1402 pulses" in result.stdout


@pytest.mark.parametrize(
    "arguments",
    [(), ("--length-mm", "nan"), ("--length-mm", 9, "--bore-mm", 30), ("--stiffness-nm-per-rad", 1)],
)
def test_an_impossible_design_is_refused(windedge, arguments):
    assert windedge(*DESIGN, *arguments).exit_code == 2
