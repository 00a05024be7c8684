"""The registers of a running bench, read at ST's addresses and compared with ST's bits."""

import pytest
from harness import board_file
from stm32_reference import ALTERNATES, HEADERS

from gatebench.board import load_board
from gatebench.board.catalogue import CONTROLLERS
from gatebench.errors import InputError


@pytest.fixture(params=["g474", "f446"])
def chip(request):
    return request.param


def reader(bench):
    return lambda address: bench.eval(f"sim._chip.memory.read({address})")


def having(header, prefix, names):
    """Those of the bits that this chip has."""
    return sum(getattr(header, prefix + name, 0) for name in names.split())


def test_the_alternate_functions_are_micropythons(chip):
    functions = CONTROLLERS[chip].functions
    ours = {f"P{pin}:{number}:{name}" for name, pins in functions.items() for pin, number in pins.items()}
    assert ours == set(ALTERNATES[chip].split())


def test_tim1_drives_its_outputs_off_after_a_break_and_never_enables_them_by_itself(new_bench, chip):
    bench, h = new_bench(board=chip + "-ucc21756"), HEADERS[chip]
    read = reader(bench)
    bench.run(freq_hz=100_000, duty=0.25, deadtime_ns=500)
    mhz = {"g474": 170, "f446": 168}[chip]
    stopped = having(h, "TIM_BDTR_", "OSSI OSSR BKE BK2E") | mhz // 2  # and so no AOE, and active low
    expected = {
        h.TIM_CR1: h.TIM_CR1_CEN | h.TIM_CR1_ARPE,
        h.TIM_CR2: 0,
        h.TIM_CCER: h.TIM_CCER_CC1E | h.TIM_CCER_CC1NE,
        h.TIM_PSC: 0,
        h.TIM_ARR: 10 * mhz - 1,
        h.TIM_CCR1: 10 * mhz // 4,
        h.TIM_BDTR: stopped | h.TIM_BDTR_MOE,
    }
    if chip == "g474":
        expected[h.TIM_DTR2] = h.TIM_DTR2_DTPE | h.TIM_DTR2_DTAE | 85  # 500 ns
    assert {offset: read(h.TIM1_BASE + offset) for offset in expected} == expected
    assert read(h.TIM1_BASE + h.TIM_CCMR1) & 0xFF == having(h, "TIM_CCMR1_", "OC1PE OC1M_1 OC1M_2")
    bench.exec("sim.glitch('rdy', 100); sim.freeze(1)")
    assert read(h.TIM1_BASE + h.TIM_BDTR) == stopped
    assert read(h.TIM1_BASE + h.TIM_SR) == (h.TIM_SR_B2IF if chip == "g474" else h.TIM_SR_BIF)


def test_an_inhibit_idles_high_and_push_pull_combines_two_channels(new_bench):
    h, bench = HEADERS["g474"], new_bench(board="g474-ucc20225")
    bench.run()
    assert reader(bench)(h.TIM1_BASE + h.TIM_CR2) == h.TIM_CR2_OIS4
    assert reader(bench)(h.TIM1_BASE + h.TIM_CCER) == having(h, "TIM_CCER_", "CC1E CC4E CC4P")
    bench = new_bench(board="g474-ucc27524")
    bench.run()
    combined = having(h, "TIM_CCMR1_", "OC1PE OC1M_0 OC1M_2 OC1M_3")
    assert reader(bench)(h.TIM1_BASE + h.TIM_CCMR2) & 0x100FF == combined


def test_the_capture_the_watchdog_and_their_dma_are_where_st_puts_them(new_bench, tmp_path, chip):
    board = board_file(tmp_path, ("# estop", "estop"), board=chip + "-ucc21756")
    bench, h = new_bench(board=board), HEADERS[chip]
    read = reader(bench)
    bench.run()
    expected = {
        h.TIM2_BASE + h.TIM_SMCR: having(h, "TIM_SMCR_", "SMS_0 SMS_2 TS_0 TS_2"),  # gated by TI1
        h.TIM2_BASE + h.TIM_CR2: having(h, "TIM_CR2_", "MMS_0 MMS_1"),
        h.TIM3_BASE + h.TIM_CCMR1: h.TIM_CCMR1_CC1S_0,
        h.TIM4_BASE + h.TIM_SMCR: having(h, "TIM_SMCR_", "SMS_0 SMS_1 SMS_2 TS_0"),  # clocked by ITR1
        h.TIM5_BASE + h.TIM_DIER: having(h, "TIM_DIER_", "CC1DE CC2DE"),
        h.TIM8_BASE + h.TIM_CR1: having(h, "TIM_CR1_", "CEN OPM"),
        h.TIM8_BASE + h.TIM_DIER: having(h, "TIM_DIER_", "UDE CC3DE"),
        h.TIM8_BASE + h.TIM_SMCR: having(h, "TIM_SMCR_", "SMS_2 TS_1 TS_2"),  # reset by TI2
        h.TIM8_BASE + h.TIM_CCMR1: h.TIM_CCMR1_CC2S_0,
        h.TIM8_BASE + h.TIM_CCER: h.TIM_CCER_CC2P,
        h.TIM8_BASE + h.TIM_CCR1: h.TIM_EGR_BG,
        h.RCC_BASE + h.RCC_AHB1ENR: having(h, "RCC_AHB1ENR_", "DMA1EN DMA2EN DMAMUX1EN BKPSRAMEN"),
        h.RCC_BASE + h.RCC_APB2ENR: having(h, "RCC_APB2ENR_", "TIM1EN TIM8EN"),
    }
    if chip == "g474":
        apb1, control, selects = "RCC_APB1ENR1", "DMA_CCR_", (0, 0, 0)
        channels = h.DMA2_Channel3_BASE, h.DMA2_Channel5_BASE, h.DMA2_Channel6_BASE
        for index, request in ((2, "TIM8_UP"), (4, "TIM4_CH1"), (5, "TIM4_CH2")):
            expected[h.DMAMUX1_Channel8_BASE + 4 * index] = getattr(h, "DMA_REQUEST_" + request)
    else:
        apb1, control, selects = "RCC_APB1ENR", "DMA_SxCR_", [n << h.DMA_SxCR_CHSEL_Pos for n in (7, 2, 2)]
        channels = h.DMA2_Stream1_BASE, h.DMA1_Stream0_BASE, h.DMA1_Stream3_BASE
    expected[h.RCC_BASE + getattr(h, apb1)] = having(h, apb1 + "_", "TIM2EN TIM3EN TIM4EN TIM5EN TIM7EN")
    ring = having(h, control, "EN CIRC MINC PSIZE_0 MSIZE_0")
    transfers = (
        (having(h, control, "EN DIR DIR_0 PSIZE_1 MSIZE_1 PL"), h.TIM1_BASE + h.TIM_EGR),
        (ring, h.TIM2_BASE + h.TIM_CCR1),
        (ring, h.TIM7_BASE + h.TIM_CNT),
    )
    for channel, select, (bits, peripheral) in zip(channels, selects, transfers, strict=True):
        expected |= {channel: bits | select, channel + 8: peripheral}
    assert {address: read(address) for address in expected} == expected


def test_the_g474s_sine_and_shots_use_what_st_names(new_bench):
    h, bench = HEADERS["g474"], new_bench(board="g474-ucc21756-three-phase")
    bench.gd.arm()
    bench.gd.pulse(1000)
    bench.gd.sine(50, 0.5, 10_000)
    expected = {
        h.TIM1_BASE + h.TIM_CR1: having(h, "TIM_CR1_", "CEN ARPE CMS_0"),
        h.TIM1_BASE + h.TIM_RCR: 1,
        h.TIM1_BASE + h.TIM_DCR: 6 << 8 | h.TIM_PSC // 4,
        h.TIM1_BASE + h.TIM_ARR: 8500,
        h.TIM20_BASE + h.TIM_CR2: h.TIM_CR2_CCDS,
        h.TIM20_BASE + h.TIM_DIER: having(h, "TIM_DIER_", "CC1DE CC2DE CC3DE"),
        h.RCC_BASE + h.RCC_APB2ENR: having(h, "RCC_APB2ENR_", "TIM1EN TIM8EN TIM20EN"),
        h.RCC_BASE + h.RCC_AHB1ENR: having(h, "RCC_AHB1ENR_", "DMA1EN DMA2EN DMAMUX1EN"),
        h.DMA1_Channel1_BASE + 8: h.TIM1_BASE + h.TIM_CCR1,
        h.DMA1_Channel4_BASE: having(h, "DMA_CCR_", "EN DIR CIRC MINC PSIZE_1 MSIZE_0"),
    }
    for index, request in enumerate(["TIM1_CH1", "TIM1_CH2", None, "TIM20_CH1", "TIM20_CH2", "TIM20_CH3"]):
        if request:
            expected[h.DMAMUX1_Channel0_BASE + 4 * index] = getattr(h, "DMA_REQUEST_" + request)
    assert {address: reader(bench)(address) for address in expected} == expected


def test_the_f446s_ramp_crosses_from_dma1_to_dma2_through_an_apb1_register(new_bench):
    h, bench = HEADERS["f446"], new_bench(board="f446-ucc21220")
    bench.run(ramp_ms=1000)
    words = having(h, "DMA_SxCR_", "EN DIR_0 PSIZE_1 MSIZE_1")
    table = having(h, "DMA_SxCR_", "EN DIR_0 MINC PSIZE_0 MSIZE_0")
    expected = {
        h.RCC_BASE + h.RCC_APB1ENR: having(h, "RCC_APB1ENR_", "TIM6EN TIM12EN"),
        h.TIM6_BASE + h.TIM_DIER: h.TIM_DIER_UDE,
        h.DMA1_Stream1_BASE: table | 7 << h.DMA_SxCR_CHSEL_Pos,  # AN4031, table 1
        h.DMA1_Stream1_BASE + 8: h.TIM12_BASE + h.TIM_CCR1,
        h.DMA2_Stream3_BASE: words | h.DMA_SxCR_CIRC | 6 << h.DMA_SxCR_CHSEL_Pos,
        h.DMA2_Stream3_BASE + 8: h.TIM1_BASE + h.TIM_CCR1,
        h.DMA2_Stream3_BASE + 12: h.TIM12_BASE + h.TIM_CCR1,
    }
    assert {address: reader(bench)(address) for address in expected} == expected


def test_neighbours_are_beside_across_or_diagonal_on_one_header(chip):
    near = [
        pin for pin in ("C9", "C6", "B9", "C5", "C11", "A8") if CONTROLLERS[chip].are_neighbours("C8", pin)
    ]
    assert near == ["C9", "C6"]  # CN10-1 and CN10-4, of CN10-2


@pytest.mark.parametrize(
    ("board", "old", "new", "message"),
    [
        ("g474-ucc21756", '"PA8"', '"GP2"', 'pins.a_hi: .*like "PA8"'),
        ("g474-ucc21756", '"PA8"', '"D7"', 'pins.a_hi: .*like "PA8"'),
        ("g474-ucc21756", '"PA8"', '"PC9"', 'pins.a_hi: PC9 cannot be a high side.*use "PA8"'),
        ("g474-ucc21756", '"PB13"', '"PB14"', 'pins.a_lo: .*TIM1_CH1N; use "PB13"'),
        ("g474-ucc21756", '"PC8"', '"PA2"', "pins.en: PA2 carries the REPL"),
        ("g474-ucc21756", '"PC8"', '"PA4"', "pins.en: PA4 has a name that MicroPython gives"),
        ("g474-ucc21756", '"PC8"', '"PE3"', "pins.en: PE3 is not brought out"),
        ("g474-ucc21756", '"PC3"', '"PC9"', 'pins.rdy: PC9 cannot be a break input.*use "PC3"'),
        ("g474-ucc21756", '"PC6"', '"PA1"', 'sensors.vbus.pin: .*a timer of its own; use "PC6"'),
        ("g474-ucc21756", '# estop = "PC7"', 'estop = "PC9"', 'pins.estop: .*use "PC7"'),
        ("g474-ucc21756", "# estop", "brk", "pins.brk: unknown key"),
        ("f446-ucc21756", "brk =", "# brk =", "pins.brk: missing; .*AND gate"),
        ("f446-ucc21756", 'rdy = "PC3"', 'rdy = "PB2"', "pins.rdy: .*share an interrupt with flt"),
        ("g474-ucc27524", "# estop", "trigger", "pins.trigger: .*none is left"),
        ("g474-ucc21220-full-bridge", '"PA10"', '"PA9"', 'pins.b_hi: .*CH1 or CH3; use "PC0"'),
        ("g474-ucc21220-full-bridge", '"g474"', '"f446"', "topology: .*cannot shift a leg's phase"),
        ("g474-ucc27524", '"PA10"', '"PA9"', 'pins.ch_b: .*use "PA10"'),
        ("g474-ucc27524", '"g474"', '"f446"', "topology: .*cannot end two pulses a period"),
        ("g474-ucc21220", "min_deadtime_ns = 20", "min_deadtime_ns = 6000", "use 20 to 5800"),
    ],
)
def test_a_pin_that_cannot_do_its_job_is_refused_with_one_that_can(tmp_path, board, old, new, message):
    with pytest.raises(InputError, match=message):
        load_board(board_file(tmp_path, (old, new), board=board))
