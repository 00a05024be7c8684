"""Rules for a UCC280x: its supply, its oscillator, and the gate that it drives by itself."""

from ..parts.ucc280x import PIN_HIGH_VOLTS, Ucc280x
from .finding import Facts, Finding
from .heat import Loss

_BEST_LEAD_PERCENT = 15, 25  # the data sheet's "about 20 %"


def vcc_range(facts: Facts, part: Ucc280x) -> Finding:
    fed = facts.optional("supplies.current_limited")
    high, section = part.fed_vcc_volts if fed else part.stiff_vcc_volts
    remedy = "raise the feed resistor" if fed else "lower VCC, or feed it through a resistor"
    return Finding("vcc_range", "VCC", "V", section, facts["supplies.vcc_volts"], high=high, remedy=remedy)


def vcc_uvlo(facts: Facts, part: Ucc280x) -> Finding:
    """Hold VCC over the start threshold, or over the stop threshold if it is fed through a resistor.

    Through a resistor, VCC climbs by itself until the part starts.
    """
    if facts.optional("supplies.current_limited"):
        threshold, remedy = part.vcc_off_volts, "the part may stop; raise VCC"
    else:
        threshold = part.vcc_on_volts
        remedy = (
            "the part may never start; feed it through a resistor and set supplies.current_limited = true"
        )
        if threshold.max <= part.stiff_vcc_volts.value:
            remedy = "the part may never start; raise VCC"
    volts = facts["supplies.vcc_volts"]
    return Finding("vcc_uvlo", "VCC over UVLO", "V", threshold.section, volts, threshold.max, remedy=remedy)


def oscillator(facts: Facts, part: Ucc280x) -> Finding:
    driver = facts.board.driver
    free = part.free_running_hz(driver)
    note = f"{free.min:.0f} to {free.max:.0f} Hz from part to part"
    if (driver.rt_ohms, driver.ct_pf) != (part.rt_ohms.typ, part.ct_pf.typ):
        note += ", assuming the spread that the data sheet gives only for 100 kohm and 330 pF; measure yours"
    return Finding("oscillator", "free-running oscillator", "Hz", free.section, free.typ, note=note)


def sync_range(facts: Facts, part: Ucc280x) -> Finding:
    low, high = part.sync_range_hz(facts.board.driver)
    freq_hz, remedy = facts.board.pwm.freq_hz, "change pwm.freq_hz, RT or CT"
    return Finding("sync_range", "sync rate", "Hz", part.sync_volts.section, freq_hz, low, high, remedy)


def sync_lead(facts: Facts, part: Ucc280x) -> Finding:
    free_hz = part.free_running_hz(facts.board.driver).typ
    return Finding(
        "sync_lead",
        "oscillator under the sync rate",
        "%",
        part.sync_volts.section,
        100 * (1 - free_hz / facts.board.pwm.freq_hz),
        *_BEST_LEAD_PERCENT,
        remedy=f"it synchronises best at {free_hz / 0.8:.0f} Hz",
        advisory=True,
    )


def _coulombs_per_sync(facts: Facts, part: Ucc280x) -> float:
    return facts["switch.gate_charge_nc"] * 1e-9 / part.out_divider.typ


def out_current(facts: Facts, part: Ucc280x) -> Finding:
    high, section = part.out_average_ma
    average_ma = _coulombs_per_sync(facts, part) * facts.board.pwm.freq_hz * 1000
    remedy = "lower the frequency or the gate charge, or add a gate driver"
    return Finding("out_current", "average OUT current", "mA", section, average_ma, high=high, remedy=remedy)


def out_level(facts: Facts, part: Ucc280x) -> Finding:
    limited = bool(facts.optional("supplies.current_limited"))
    divider = part.divider_for_out(facts.optional("supplies.vcc_volts"), limited)
    return Finding(
        "out_level",
        "OUT's high level at the controller",
        "V",
        part.vcc_on_volts.section,
        divider.high_volts(facts["supplies.vcc_volts"]),
        low=PIN_HIGH_VOLTS,
        remedy="a divider that is safe at start-up may hide OUT, which trips as overcurrent; raise VCC",
        note=f"through {divider}",
        advisory=True,
    )


def loss(facts: Facts, part: Ucc280x) -> Loss:
    """Count all of the gate's power as loss, because the data sheet gives no resistance for OUT."""
    volts, coulombs = facts["supplies.vcc_volts"], _coulombs_per_sync(facts, part)
    quiescent_watts = volts * facts.get("supplies.vcc_ma", part.vcc_ma.value) / 1000
    top_ma, section = part.out_average_ma
    return Loss(quiescent_watts, volts * coulombs, section, top_freq_hz=top_ma / 1000 / coulombs)


RULES = (vcc_range, vcc_uvlo, oscillator, sync_range, sync_lead, out_current, out_level)
