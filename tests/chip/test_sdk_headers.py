"""The RP2 port's register numbers against the Pico SDK's headers, in the folder that PICO_SDK names.

Both emulators of the RP2350 were written or corrected by us, so neither can vouch for these.
"""

import ast
import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from gatebench import resources

PORT = resources.FIRMWARE / "gatedrive" / "ports" / "rp2"

# Each constant of a chip's module, as an expression of the SDK's names
BOTH = {
    "PAD0": "PADS_BANK0_BASE + PADS_BANK0_GPIO0_OFFSET",
    "GPIO0_STATUS": "IO_BANK0_BASE + IO_BANK0_GPIO0_STATUS_OFFSET",
    "OUTOVER_BIT": "IO_BANK0_GPIO0_CTRL_OUTOVER_LSB",
    "PIO0_BASE": "PIO0_BASE",
    "PIO_BLOCKS": "NUM_PIOS",
    "DMA_BASE": "DMA_BASE",
    "DMA_TIMER0": "DMA_BASE + DMA_TIMER0_OFFSET",
    "DMA_MULTI_CHAN_TRIGGER": "DMA_BASE + DMA_MULTI_CHAN_TRIGGER_OFFSET",
    "DMA_BUSY_BIT": "DMA_CH0_CTRL_TRIG_BUSY_LSB",
}
CHIPS = {
    "rp2040": {
        "NO_SUCH_GPIO": "NUM_BANK0_GPIOS",
        "DMA_MOST_TRANSFERS": "DMA_CH0_TRANS_COUNT_BITS",
        "DMA_COUNTED_TRANSFERS": "DMA_CH0_TRANS_COUNT_BITS + 1 >> 3",
        "RETAINED_WORD": "WATCHDOG_BASE + WATCHDOG_SCRATCH3_OFFSET",
        "_VREG": "VREG_AND_CHIP_RESET_BASE + VREG_AND_CHIP_RESET_VREG_OFFSET",
        "_AT_1V10": "VREG_AND_CHIP_RESET_VREG_RESET",
        "_AT_1V15": "VREG_VOLTAGE_1_15 << VREG_AND_CHIP_RESET_VREG_VSEL_LSB | 1",
        "_SETTLE_US": "SYS_CLK_VREG_VOLTAGE_AUTO_ADJUST_DELAY_US",
    },
    "rp2350": {
        "NO_SUCH_GPIO": "NUM_BANK0_GPIOS",  # The header's first value is the RP2350A's.
        "DMA_MOST_TRANSFERS": "DMA_CH0_TRANS_COUNT_COUNT_BITS",
        "DMA_COUNTED_TRANSFERS": "1 << DMA_CH0_TRANS_COUNT_COUNT_MSB",
        "RETAINED_WORD": "WATCHDOG_BASE + WATCHDOG_SCRATCH1_OFFSET",
        "GPIO_INTR0": "IO_BANK0_BASE + IO_BANK0_INTR0_OFFSET",
        "PAD_INPUT_ENABLE": "PADS_BANK0_GPIO0_IE_BITS",
        "_PIO0_GPIOBASE": "PIO0_BASE + PIO_GPIOBASE_OFFSET",
        "_PIO1_GPIOBASE": "PIO1_BASE + PIO_GPIOBASE_OFFSET",
    },
}
# The numbers that the rest of the port takes to be the same on both chips, by module
SHARED = {
    "pads": {
        "_STRIDE": "IO_BANK0_GPIO1_STATUS_OFFSET",
        "INFROMPAD": "IO_BANK0_GPIO0_STATUS_INFROMPAD_BITS",
        "FROM_PIO": "IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_PIO0_0",
        "FORCED_LOW": "6 | IO_BANK0_GPIO0_CTRL_OUTOVER_VALUE_LOW << IO_BANK0_GPIO0_CTRL_OUTOVER_LSB",
        "FORCED_HIGH": "6 | IO_BANK0_GPIO0_CTRL_OUTOVER_VALUE_HIGH << IO_BANK0_GPIO0_CTRL_OUTOVER_LSB",
        "READS_INVERTED": "5 | IO_BANK0_GPIO0_CTRL_INOVER_VALUE_INVERT << IO_BANK0_GPIO0_CTRL_INOVER_LSB",
    },
    "pio": {
        **{
            f"_{name}": f"PIO_{name}_OFFSET"
            for name in ("CTRL", "FSTAT", "TXF0", "RXF0", "INPUT_SYNC_BYPASS")
        },
        **{
            f"_{name}": f"PIO_SM0_{name}_OFFSET - PIO_SM0_CLKDIV_OFFSET"
            for name in ("EXECCTRL", "SHIFTCTRL", "ADDR", "INSTR", "PINCTRL")
        },
        "_BLOCK_STRIDE": "PIO1_BASE - PIO0_BASE",
        "_SM0": "PIO_SM0_CLKDIV_OFFSET",
        "_SM_STRIDE": "PIO_SM1_CLKDIV_OFFSET - PIO_SM0_CLKDIV_OFFSET",
        "_SM_RESTART": "PIO_CTRL_SM_RESTART_LSB",
        "_OUT_RIGHT_IN_LEFT": "PIO_SM0_SHIFTCTRL_OUT_SHIFTDIR_BITS",
        "_SIDE_EN": "PIO_SM0_EXECCTRL_SIDE_EN_BITS",
    },
    "feed": {
        "AL1_CTRL": "DMA_CH0_AL1_CTRL_OFFSET",
        "AL3_READ_ADDR_TRIG": "DMA_CH0_AL3_READ_ADDR_TRIG_OFFSET",
        "_DBG_CTDREQ": "DMA_CH0_DBG_CTDREQ_OFFSET",
        "_CHANNEL_STRIDE": "DMA_CH1_READ_ADDR_OFFSET",
    },
    "guard": {"_TX_EMPTY": "PIO_FSTAT_TXEMPTY_LSB"},
    "leakage": {"_BOTH_EDGES": "IO_BANK0_INTR0_GPIO0_EDGE_HIGH_BITS | IO_BANK0_INTR0_GPIO0_EDGE_LOW_BITS"},
}


@pytest.fixture(scope="module", params=CHIPS)
def chip(request):
    return request.param


@pytest.fixture(scope="module")
def sdk(chip):
    """The first value of each number that the chip's headers define."""
    if not os.environ.get("PICO_SDK"):
        pytest.skip("PICO_SDK names no copy of the SDK")
    source = Path(os.environ["PICO_SDK"], "src")
    folders = f"{chip}/hardware_regs", "rp2_common/hardware_vreg", "rp2_common/hardware_clocks"
    text = "".join(path.read_text() for folder in folders for path in sorted((source / folder).rglob("*.h")))
    assert text, f"{source} has no headers"
    found = re.findall(r"^(?:#define| +) ?(\w+) +(?:= )?(?:_u\()?(0x[0-9a-f]+|0b[01]+|[0-9]+)\b", text, re.M)
    return {name: int(value, 0) for name, value in reversed(found)}


def constants(module, **names):
    """The numbers that a firmware module assigns at its top level, without importing it."""
    found = {}
    for statement in ast.parse((PORT / f"{module}.py").read_text()).body:
        if isinstance(statement, ast.Assign):
            try:
                exec(ast.unparse(statement), {"const": int, **names}, found)
            except (NameError, AttributeError):
                continue  # It comes from another module, such as the board's clock.
    return {name: value for name, value in found.items() if type(value) is int}


def test_every_constant_of_a_chip_is_the_sdks(chip, sdk):
    assert constants(chip) == {name: eval(text, {}, sdk) for name, text in (BOTH | CHIPS[chip]).items()}


@pytest.mark.parametrize("module", SHARED)
def test_what_the_chips_share_is_the_sdks_for_each(chip, sdk, module):
    ours = constants(module, chip=SimpleNamespace(**constants(chip)))
    expected = {name: eval(text, {}, sdk) for name, text in SHARED[module].items()}
    assert {name: ours[name] for name in expected} == expected
