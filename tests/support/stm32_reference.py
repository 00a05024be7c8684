"""The STM32 figures that the tests hold the firmware and the model to, under ST's names.

They were taken from ST's headers and MicroPython's pin tables. To compare them with those sources again:

    python tests/support/stm32_reference.py MICROPYTHON_CHECKOUT FOLDER_THAT_HOLDS_THE_HEADERS
"""

import csv
import re
import sys
from pathlib import Path
from types import SimpleNamespace


def _named(prefix="", **values):
    return {prefix + name: value for name, value in values.items()}


def _bits(prefix, **positions):
    return {prefix + name: 1 << position for name, position in positions.items()}


# An offset is named as its structure and field are: TIM_BDTR is TIM_TypeDef.BDTR.
_COMMON = {
    **_named(TIM2_BASE=0x40000000, TIM3_BASE=0x40000400, TIM4_BASE=0x40000800, TIM5_BASE=0x40000C00),
    **_named(TIM7_BASE=0x40001400, TIM_RCR=0x30, TIM_CCR2=0x38),
    **_named("TIM_", CR1=0, CR2=4, SMCR=8, DIER=0xC, SR=0x10, EGR=0x14, CCMR1=0x18, CCMR2=0x1C, CCER=0x20),
    **_named("TIM_", CNT=0x24, PSC=0x28, ARR=0x2C, CCR1=0x34, CCR3=0x3C, CCR4=0x40, BDTR=0x44),
    **_bits("TIM_CR1_", CEN=0, OPM=3, CMS_0=5, ARPE=7),
    **_bits("TIM_CR2_", CCDS=3, MMS_0=4, MMS_1=5, OIS1=8, OIS1N=9, OIS4=14),
    **_bits("TIM_SMCR_", SMS_0=0, SMS_1=1, SMS_2=2, TS_0=4, TS_1=5, TS_2=6),
    **_bits("TIM_DIER_", UDE=8, CC1DE=9, CC2DE=10, CC3DE=11),
    **_bits("TIM_CCMR1_", CC1S_0=0, OC1PE=3, OC1M_0=4, OC1M_1=5, OC1M_2=6, CC2S_0=8),
    **_bits("TIM_CCER_", CC1E=0, CC1P=1, CC1NE=2, CC1NP=3, CC2P=5, CC4E=12, CC4P=13),
    **_bits("TIM_BDTR_", OSSI=10, OSSR=11, BKE=12, BKP=13, MOE=15),
    **_bits("TIM_", EGR_BG=7, SR_BIF=7),
}
_G474 = {
    **_named(TIM1_BASE=0x40012C00, TIM8_BASE=0x40013400, RCC_BASE=0x40021000),
    **_named(DMA2_Channel3_BASE=0x40020430, DMA2_Channel5_BASE=0x40020458, DMA2_Channel6_BASE=0x4002046C),
    **_named(TIM20_BASE=0x40015000, DMA1_Channel1_BASE=0x40020008, DMA1_Channel4_BASE=0x40020044),
    **_named(DMAMUX1_Channel0_BASE=0x40020800, DMAMUX1_Channel8_BASE=0x40020820),
    **_named("DMA_REQUEST_", TIM1_CH1=42, TIM1_CH2=43, TIM1_CH3=44, TIM20_CH1=86, TIM20_CH2=87, TIM20_CH3=88),
    **_named(RCC_APB2ENR_TIM20EN=1 << 20, RCC_AHB1ENR_DMA1EN=1),
    **_named("DMA_REQUEST_", TIM8_UP=53, TIM4_CH1=67, TIM4_CH2=68),
    **_named(TIM_DTR2=0x54, TIM_DCR=0x3DC, RCC_AHB1ENR=0x48, RCC_APB1ENR1=0x58, RCC_APB2ENR=0x60),
    **_bits("TIM_", BDTR_BK2E=24, BDTR_BK2P=25, SR_B2IF=8, DTR2_DTAE=16, DTR2_DTPE=17, CCMR1_OC1M_3=16),
    **_bits("RCC_AHB1ENR_", DMA2EN=1, DMAMUX1EN=2),
    **_bits("RCC_APB1ENR1_", TIM2EN=0, TIM3EN=1, TIM4EN=2, TIM5EN=3, TIM7EN=5),
    **_bits("RCC_APB2ENR_", TIM1EN=11, TIM8EN=13),
    **_bits("DMA_CCR_", EN=0, DIR=4, CIRC=5, MINC=7, PSIZE_0=8, PSIZE_1=9, MSIZE_0=10, MSIZE_1=11),
    **_named(DMA_CCR_PL=3 << 12),
}
_F446 = {
    **_named(TIM1_BASE=0x40010000, TIM8_BASE=0x40010400, RCC_BASE=0x40023800),
    **_named(DMA2_Stream1_BASE=0x40026428, DMA1_Stream0_BASE=0x40026010, DMA1_Stream3_BASE=0x40026058),
    **_named(TIM6_BASE=0x40001000, TIM12_BASE=0x40001800, DMA1_Stream1_BASE=0x40026028),
    **_named(DMA2_Stream3_BASE=0x40026458, RCC_APB1ENR_TIM6EN=1 << 4, RCC_APB1ENR_TIM12EN=1 << 6),
    **_named(TIM_DCR=0x48, RCC_AHB1ENR=0x30, RCC_APB1ENR=0x40, RCC_APB2ENR=0x44),
    **_bits("RCC_AHB1ENR_", BKPSRAMEN=18, DMA1EN=21, DMA2EN=22),
    **_bits("RCC_APB1ENR_", TIM2EN=0, TIM3EN=1, TIM4EN=2, TIM5EN=3, TIM7EN=5),
    **_bits("RCC_APB2ENR_", TIM1EN=0, TIM8EN=1),
    **_bits("DMA_SxCR_", EN=0, DIR_0=6, CIRC=8, MINC=10, PSIZE_0=11, PSIZE_1=12, MSIZE_0=13, MSIZE_1=14),
    **_named(DMA_SxCR_PL=3 << 16, DMA_SxCR_CHSEL_Pos=25),
}
HEADERS = {"g474": SimpleNamespace(**_COMMON, **_G474), "f446": SimpleNamespace(**_COMMON, **_F446)}

# PIN:NUMBER:FUNCTION, for the functions that the firmware uses on pins that a board file may name
ALTERNATES = {
    "g474": """
        PA0:1:TIM2_CH1 PA1:1:TIM2_CH2 PA6:2:TIM3_CH1 PA6:6:TIM1_BKIN PA7:2:TIM3_CH2 PA7:6:TIM1_CH1N
        PA8:6:TIM1_CH1 PA9:6:TIM1_CH2 PA10:6:TIM1_CH3 PA11:6:TIM1_CH1N PA11:11:TIM1_CH4 PA11:12:TIM1_BKIN2
        PA12:6:TIM1_CH2N PB0:6:TIM1_CH2N PB1:6:TIM1_CH3N PB5:2:TIM3_CH2 PB9:12:TIM1_CH3N PB10:12:TIM1_BKIN
        PB12:6:TIM1_BKIN PB13:6:TIM1_CH1N PB14:6:TIM1_CH2N PB15:4:TIM1_CH3N PC0:2:TIM1_CH1 PC1:2:TIM1_CH2
        PC2:2:TIM1_CH3 PC3:2:TIM1_CH4 PC3:6:TIM1_BKIN2 PC6:2:TIM3_CH1 PC7:2:TIM3_CH2 PC7:4:TIM8_CH2
        PA9:10:TIM2_CH3 PA10:10:TIM2_CH4 PB10:1:TIM2_CH3 PB11:1:TIM2_CH4
    """,
    "f446": """
        PA0:1:TIM2_CH1 PA1:1:TIM2_CH2 PA6:1:TIM1_BKIN PA6:2:TIM3_CH1 PA7:1:TIM1_CH1N PA7:2:TIM3_CH2
        PA8:1:TIM1_CH1 PA9:1:TIM1_CH2 PA10:1:TIM1_CH3 PA11:1:TIM1_CH4 PB0:1:TIM1_CH2N PB1:1:TIM1_CH3N
        PB5:2:TIM3_CH2 PB8:1:TIM2_CH1 PB9:1:TIM2_CH2 PB12:1:TIM1_BKIN PB13:1:TIM1_CH1N PB14:1:TIM1_CH2N
        PB15:1:TIM1_CH3N PC6:2:TIM3_CH1 PC7:2:TIM3_CH2 PC7:3:TIM8_CH2
    """,
}


def alternates_in(micropython, chip):
    from gatebench.board.catalogue import CONTROLLERS

    facts = CONTROLLERS[chip]
    with (micropython / f"ports/stm32/boards/stm32{chip}_af.csv").open() as file:
        rows = [[cell.strip() for cell in row] for row in csv.reader(file)]
    return [
        f"{row[1]}:{number}:{function}"
        for row in rows
        if len(row) > 2 and not facts.why_unusable(row[1][1:])
        for number, cell in enumerate(row[2:18])
        for function in cell.split("/")
        if function in facts.functions
    ]


def _value(text, name):
    if define := re.search(rf"#define +{name} +([^/\n]+)", text):
        expression = re.sub(r"\b(0x[0-9A-F]+|\d+)UL?\b", r"\1", define[1])
        return eval(re.sub(r"\b[A-Z]\w+", lambda inner: str(_value(text, inner[0])), expression), {})
    structure, field = name.split("_")
    fields = re.search(rf"\{{([^{{}}]*)\}} *{structure}_TypeDef", text)[1]
    return int(re.search(rf" {field};.*offset: *(0x\w+)", fields)[1], 16)


def _compare(micropython, headers):
    for chip, figures in HEADERS.items():
        names = [f"stm32{chip}xx.h", *["stm32g4xx_hal_dma.h"] * (chip == "g474")]
        text = "".join(next(headers.rglob(name)).read_text("latin-1") for name in names)
        for name, value in vars(figures).items():
            assert _value(text, name) == value, (chip, name)
        assert ALTERNATES[chip].split() == alternates_in(micropython, chip)
        print(f"{chip}: {len(vars(figures))} figures and {len(ALTERNATES[chip].split())} pin functions agree")


if __name__ == "__main__":
    _compare(*map(Path, sys.argv[1:]))
