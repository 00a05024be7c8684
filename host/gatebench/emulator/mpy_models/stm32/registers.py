"""The timers' register map, which all of them share (RM0090, 17.4; RM0440, 29.6)."""

CR1, CR2, SMCR, DIER, SR, EGR, CCMR1, CCMR2, CCER, CNT, PSC, ARR, RCR, CCR1, CCR2, CCR3, CCR4, BDTR = range(
    0, 0x48, 4
)
CCRS = CCR1, CCR2, CCR3, CCR4

CEN, UDIS, OPM, CMS_0, ARPE = 1 << 0, 1 << 1, 1 << 3, 1 << 5, 1 << 7  # CR1
CCDS = 1 << 3  # CR2
UDE = 1 << 8  # DIER; each channel's DMA enable follows
UG, BG = 1 << 0, 1 << 7  # EGR
UIF, TIF, BIF, B2IF = 1 << 0, 1 << 6, 1 << 7, 1 << 8  # SR
OSSI, OSSR, BKE, BKP, MOE, BK2E, BK2P = (1 << bit for bit in (10, 11, 12, 13, 15, 24, 25))  # BDTR
DTAE, DTPE = 1 << 16, 1 << 17  # DTR2
