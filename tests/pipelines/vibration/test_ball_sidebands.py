from benchmarks.rig import analyse, record

GEOMETRY = {"balls": 9, "ball_diameter_mm": 47.6, "pitch_diameter_mm": 234}


def test_a_balls_own_sidebands_are_not_taken_for_a_slower_shafts_comb():
    """This ball strikes almost twelve times in a turn of the cage, so its lines and their sidebands form one comb."""
    wind = {"seed": 1831675792, "load_percent": 26.681343727504647, "gear_ratio": 81.27902307971735}
    signals = record("turbine_gearbox", 6, rate_hz=25600, ball_damage=[{"percent": 27}], **wind)
    bearing = {"kind": "bearing", "signal": "vibration", "speed": "speed", "geometry": GEOMETRY}
    for reading in analyse(signals, bearing, rate_hz=25600):
        levels = {part: reading.values[f"{part}_db"] for part in ("outer", "inner", "ball", "cage")}
        assert max(levels, key=levels.get) == "ball"
        assert levels["ball"] >= 20
