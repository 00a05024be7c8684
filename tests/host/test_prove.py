"""`gatebench prove` on emulated devices: what it passes, what it finds, and how it leaves the board."""

import json
from contextlib import closing, contextmanager

import pytest
from harness import SHIPPED, board_file
from planted import SHORT_DEAD_TIME, planted
from serial_bench import Cable, damaging, inject, on_device

from gatebench import connect
from gatebench.board import load_board
from gatebench.build.firmware import linked_units
from gatebench.device.link import Link
from gatebench.emulator.device import EmulatedDevice
from gatebench.errors import LinkError, Refused, WrongFirmware
from gatebench.prove import prove

G474 = "g474-ucc21756"


@contextmanager
def device(board=SHIPPED):
    with EmulatedDevice(load_board(board)) as emulated:
        yield emulated.port


def prove_on(port, *only, first="", jumpers=slice(None), **options):
    """Lift the controller, fit its `jumpers`, run `first`, and prove it with the emulator's monitor muted."""
    with closing(Link(port)) as link:

        def make_bare(table, wanted):
            fitted = [f"sim.jumper({each.signal!r}, {each.pin!r})" for each in wanted[jumpers]]
            for statement in ("sim.lift()", f"sim.short({table['gates'][0]!r}, None)", *fitted, first or "0"):
                assert link.run(statement, 60, 60)[1] == ""

        return prove(link, make_bare, 3, only, **options)


def rises(port, signal):
    """How often the signal has risen since `sim.record()`."""
    return int(on_device(port, f"print(sum(level for _, level in sim.edges({signal!r})[1:]))"))


@pytest.mark.parametrize(("board", "tick_ns"), [(SHIPPED, 8), ("pico2-ucc21756", 8), (G474, 1000 / 170)])
def test_the_shipped_firmware_passes_every_claim(cli, board, tick_ns):
    result = cli("prove", "--sim", board, "--shots", 3, "--json")
    report = json.loads(result.out)
    claims = {claim["name"]: claim for claim in report["claims"]}
    assert (result.status, report["verdict"], report["emulated"]) == (0, "pass", True)
    assert {claim["verdict"] for claim in claims.values()} == {"pass"} and len(claims) == 12
    assert claims["fastest pwm"]["worst_ns"] <= (tick_ns if board == G474 else 0)
    assert claims["flt trip"]["worst_ns"] <= 5 * tick_ns  # by the cycle count in gates.pio
    assert claims["stall"]["worst_ns"] == pytest.approx(75e6, abs=5e6)  # less up to a tick and a period


def test_a_g474s_gates_that_are_off_when_high_are_judged_the_usual_way_up():
    with device("g474-inverting") as port:
        assert prove_on(port, "slowest pwm", "flt trip", "soft reset").verdict == "pass"


def test_the_report_names_the_versions_and_what_it_could_not_show(cli):
    out = cli("prove", "--sim", "pico-inverting", "--only", "slowest pwm").out
    assert "RP2040 at 125 MHz\nMicroPython v1.28.0 (emulated); firmware " in out
    assert "1 kHz, 16 us dead" in out and "anything about a real chip" in out
    assert out.endswith("PASS: 2 pass\n")


@pytest.mark.parametrize(
    ("board", "bug", "claim", "found"),
    [
        (SHIPPED, SHORT_DEAD_TIME, "fastest pwm", "dead time: 80 ns between a_hi and a_lo"),
        (SHIPPED, ("ports/rp2/pwm.py", "self._follow(wave, old)", "pass"), "changes while running", "order"),
        (SHIPPED, ("ports/rp2/programs.py", "if fast_line:", "if False:"), "flt trip", "FLT to off: a_"),
        (SHIPPED, ("ports/rp2/guard.py", "const(75)", "const(120)"), "stall", "over 100 ms"),
        (
            SHIPPED,
            ("ports/rp2/programs.py", "const(0xE020)", "const(0xE021)"),
            "soft reset",
            "the last pulse",
        ),
        (
            SHIPPED,
            ("ports/rp2/burst.py", "by_leg, wave.count)", "by_leg, wave.count + 1)"),
            "bursts",
            "made 2",
        ),
        (G474, ("ports/stm32/tim1.py", "_dcr] = 0", "_dcr] = 6 << 8"), "single pulses", "came out as 0"),
        (G474, ("ports/stm32/watchdog.py", "_LAST_COUNT - 1)", "_LAST_COUNT)"), "stall", "not stall"),
        (
            G474,
            ("ports/stm32/pulse.py", "enumerate(shot.pulses)", "enumerate(shot.pulses * 2)"),
            "double pulses",
            "3 double pulses made",
        ),
    ],
)
def test_a_planted_bug_breaks_the_claim_that_it_touches(board, bug, claim, found):
    with planted(*bug), device(board) as port:
        report = prove_on(port, claim)
    assert [each.verdict for each in report.claims] == ["broken", "pass"]
    assert found in "\n".join(report.claims[0].problems)


def test_a_broken_claim_is_status_1(cli):
    with planted("ports/rp2/guard.py", "const(75)", "const(120)"):
        result = cli("prove", "--sim", SHIPPED, "--only", "stall")
    assert result.status == 1 and result.out.endswith("BROKEN: 1 broken, 1 pass\n")


def test_an_interval_one_cycle_off_is_not_proved_since_a_pad_could_do_that():
    with planted("ports/rp2/programs.py", "(on_ticks - MIN_ON_TICKS)", "(on_ticks - 4)"), device() as port:
        assert prove_on(port, "single pulses").verdict == "not proved"


def test_the_log_the_latch_and_the_calibration_outlast_it_and_no_enable_moves(port):
    with closing(connect(port)) as gd:
        gd.arm()
        gd.calibrate("temp", 26)
        gd.sim.glitch("flt", 500)
        gd.disarm()
        before = gd.status(), gd.faults()
    assert before[0]["causes"] == ["desat"] and before[0]["calibration"]
    report = prove_on(port, "flt trip", "soft reset", first="sim.record()")
    with closing(connect(port)) as gd:
        status = gd.status()
        assert (status["fault"], status["calibration"]) == (before[0]["fault"], before[0]["calibration"])
        assert gd.faults()[:1] == before[1] and status["flt"] == status["rdy"] == 0
    assert report.verdict == "pass" and rises(port, "en") == 0 < rises(port, "a_hi")


def test_a_trial_writes_nothing_to_flash(port):
    inject(port, "lift")
    with closing(connect(port)) as gd:
        gd.status()
        writes = gd.sim.flash_writes()
    prove_on(port, "flt trip")  # Each of its lines comes back by itself, which amends a real log.
    assert int(on_device(port, "print(sim.flash_writes())")) == writes


@pytest.mark.parametrize(
    ("board", "unplugged", "seen"),
    [
        (SHIPPED, [], "flt is held high"),
        (SHIPPED, ["flt", "rdy", "apwm_temp", "apwm_vbus"], "a_hi is held low"),
        ("pico-ucc21220", [], "a_hi is held low"),
    ],
)
def test_it_refuses_a_driver_that_it_can_see_before_any_gate_rises(cli, board, unplugged, seen):
    with device(board) as port:
        on_device(port, f"for wire in {unplugged}: sim.unplug(wire)\nsim.record()")
        result = cli("prove", "--port", port, "--unplugged")
        assert result.status == 1 and seen in result.err
        assert rises(port, "a_hi") == rises(port, "a_lo") == 0
        assert "gatebench " + board in on_device(port, "print(repr(gd))")


def test_it_names_a_missing_jumper():
    with device(G474) as port, pytest.raises(Refused, match=r"flt, PB12 \(CN10-16\), to PB11 \(CN10-18\)"):
        prove_on(port, jumpers=slice(2))


def test_an_emergency_stop_that_is_still_connected_is_left_alone(tmp_path):
    board = board_file(tmp_path, ('rdy = "GP12"', 'rdy = "GP12"\nestop = "GP13"'))
    with device(board) as port:
        claim = prove_on(port, "estop trip", first="sim._lifted['estop'].connect(1)").claims[0]
    assert (claim.verdict, claim.why_unchecked.split(";")[0]) == (
        "not checked",
        "something holds estop healthy",
    )


def test_with_no_answer_an_enabled_bridge_or_a_mistyped_claim_it_does_nothing(cli, port):
    on_device(port, "marker = 1")
    assert "add --unplugged" in cli("prove", "--port", port).err
    assert cli("prove", "--port", port, "--unplugged", "--only", "stal").status == 2
    on_device(port, "gd.arm()")
    assert "the drivers are enabled" in cli("prove", "--port", port, "--unplugged").err
    assert on_device(port, "print(marker, gd.status()['state'])") == "1 armed"


def test_ctrl_c_leaves_the_real_controller_off(port):
    def interrupt(claim):
        if claim == "stall":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prove_on(port, "fastest pwm", "stall", on_claim=interrupt)
    with closing(connect(port)) as gd:
        assert (gd.status()["state"], gd.board["enables"]) == ("off", {"en": 1})


def test_after_a_lost_link_nothing_switches_or_is_masked_and_a_second_proof_recovers(port):
    def pull_at_run(data):
        if b'"steps"' in data:
            raise Cable.Pulled
        return data

    with Cable(port) as cable, pytest.raises(LinkError, match="The drivers stay disabled"):
        cable.to_host = pull_at_run
        prove_on(cable.port, "fastest pwm")
    signals = "en", "a_hi", "a_lo", "flt", "rdy"
    assert on_device(port, f"print([sim.level(each) for each in {signals}])") == "[0, 0, 0, 0, 0]"
    with pytest.raises(WrongFirmware, match="was cut short; run it again"):
        connect(port)
    assert prove_on(port, "fastest pwm").verdict == "pass"


def test_a_damaged_reply_is_fetched_again_without_playing_again(port):
    with Cable(port) as cable:
        cable.to_host = damaging(b"length_us", b"lenght_us")
        assert prove_on(cable.port, "fastest pwm").verdict == "pass"
        assert cable.sent.count(b'"run"') == 2


def test_the_f446_refuses_by_name_and_carries_none_of_it(cli):
    assert "Nucleo-F446RE has no room" in cli("prove", "--sim", "f446-ucc21756").err
    units = linked_units(load_board("f446-ucc21756"))
    assert "prove" not in units and "edit_table" not in "".join(units.values())
