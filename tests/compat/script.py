"""A user's session through the Python API, whose results were recorded at a release."""

import gatebench

BOARDS = ("pico-ucc21756", "g474-ucc21756", "f446-ucc21220", "pico-ucc21220-full-bridge")

# Each line is evaluated in turn. A board that lacks a mode must go on refusing it in the same way.
CALLS = """
gd.board
gd.status()
gd.pwm(100_000, 0.3)
gd.selftest()
gd.arm()
gd.pwm(100_000, 0.3, 400)
gd.pwm(duty=0.6)
gd.status()
gd.pwm(duty=1.5)
gd.pwm(freq_hz="fast")
gd.pwm(deadtime_ns=1)
gd.stop()
gd.pwm(freq_hz=20_000, duty=0.4, ramp_ms=5)
gd.stop()
gd.pwm(freq_hz=50_000, phase_deg=90)
gd.stop()
gd.sine(fundamental_hz=400, index=0.5, freq_hz=20_000)
gd.stop()
gd.burst(5, 50_000, 0.25)
gd.pulse(2000, "a_lo")
gd.double_pulse(3000, 2000, 1000, gate="a_lo")
gd.pulse(10**9, "a_lo")
gd.short_circuit(1000, "a_lo")
gd.read()
gd.keepalive()
gd.pwm(freq_hz=50_000, duty=0.5)
gd.sim.desat("a_hi")
gd.faults()
gd.blackbox()
gd.sim.desat("a_hi", shorted=False)
gd.reset()
gd.disarm()
""".strip().splitlines()

# What these return depends on the moment or on free text, so only its shape is kept.
_SHAPE_ONLY = ("gd.board", "gd.status", "gd.selftest", "gd.read", "gd.faults", "gd.blackbox")


def shape(value):
    """Returns `value` with only its keys and its kinds: a list keeps its last item."""
    match value:
        case dict():
            return {key: shape(each) for key, each in value.items()}
        case list():
            return [shape(each) for each in value[-1:]]
        case None:
            return None
    return {bool: "bool", str: "text"}.get(type(value), "number")


def play(board_file):
    """Returns a [call, result or error class] pair for each call."""
    results = []
    with gatebench.emulate(board_file) as gd:
        for call in CALLS:
            try:
                result = eval(call, {"gd": gd})
                results.append([call, shape(result) if call.startswith(_SHAPE_ONLY) else result])
            except gatebench.GatebenchError as error:
                results.append([call, f"raises {type(error).__name__}"])
    return results
