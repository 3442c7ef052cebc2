"""The colours of figures and the report, apart so that the report need not load matplotlib."""

# Okabe and Ito's colour-blind-safe palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
# Green, yellow, orange and red, of four clearly different lightnesses.
KOBE_COLOURS = ("#009E73", "#F0E442", "#E69F00", "#B2380B")
