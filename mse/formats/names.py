"""The names and units that other programs and people give to a stock's slots."""

import re
import unicodedata
from collections.abc import Iterable

from mse.quantities.stock import SLOT_UNITS
from mse.quantities.units import FRACTION, NUMBERS

LANDED_FRACTION = "landed_fraction"
FLR_UNITS = {
    **{slot: {NUMBERS: "1000", FRACTION: ""}.get(unit, unit) for slot, unit in SLOT_UNITS.items()},
    **{"m": "m", "harvest": "f", "fbar": "f"},
}

_OTHER_NAMES = {
    "catch": "caton catches totalcatch yield",
    "catch_n": "cn canum catchnumbers catchatage",
    "catch_wt": "cw weca catchweight catchweights",
    "landings": "laton",
    "landings_n": "lanum landnum landingsnumbers",
    "landings_wt": "lw weland wela landingsweight landingsweights",
    "discards": "diston",
    "discards_n": "disnum dinum discardsnumbers",
    "discards_wt": "dw wedis wedi discardsweight discardsweights",
    "stock_n": "n stocknumbers",
    "stock_wt": "sw west stockweight stockweights",
    "biomass": "stock tsb",
    "recruits": "rec recruitment",
    "harvest": "f fishingmortality",
    "m": "nm natmor natmort naturalmortality",
    "mat": "mo matprop maturity",
    "harvest_spwn": "pf fprop",
    "m_spwn": "pm mprop",
}

_UNIT_WORDS = {
    "t": "m?t|tonnes?|metric ?ton(ne)?s?|(1000|thousands?)[ *x]*kg|kg[ *x]*(1000|thousands?)",
    "kt": "kt|(1000|['’]?000|thousand)s? ?(t|mt|tonnes)",
    "kg": "kgs?|kilos?|kilogram(me)?s?",
    "g": "g|gram(me)?s?",
    "thousands": "thousands?|(1000|['’]?000)['’]?s?",
    "millions": "millions?",
    "1": "proportion|fraction",
    "": "(na ?(\\* ?)?)*|-",
}


def key(text: object) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(text)).casefold())


_SLOTS = {
    **{key(slot): slot for slot in SLOT_UNITS},
    **{other: slot for slot, others in _OTHER_NAMES.items() for other in others.split()},
}


def slot_named(text: object) -> str | None:
    """The slot that `catch.n`, `Catch N` or `CANUM` stands for."""
    return _SLOTS.get(key(text))


def flr_name(slot: str) -> str:
    return "stock" if slot == "biomass" else slot.replace("_", ".")


def dimension_of_units(labels: Iterable[object]) -> str:
    """FLR's dimension `unit` holds either sexes or other parts of a stock."""
    return "sex" if set(map(key, labels)) & {"f", "m", "female", "male"} else "morph"


def stem_of(file_name: str) -> str:
    return re.sub(r"(\.[a-z]{2,5})?(\.gz)?$", "", file_name.strip(), count=1, flags=re.I)


def slot_in_name(stem: str) -> str | None:
    """The slot that a file's name ends in, as `cn`, `cod_catch_n` and `ple4-CANUM` do."""
    words = re.findall(r"[^\W_]+", stem.lower())[-100:]
    if words[-1:] == ["lf"]:
        return LANDED_FRACTION
    for start in range(len(words)):
        ending = "".join(words[start:])
        if ending in _SLOTS and (len(ending) > 2 or start == len(words) - 1):
            # In `canum_m` and `weca_f` the last letter is a sex, not a mortality.
            is_qualified = len(ending) == 1 and any(word in _SLOTS for word in words[:start])
            return None if is_qualified else _SLOTS[ending]
    return None


def name_and_units(heading: str) -> tuple[str, str]:
    """`Catch (tonnes)` as its two parts."""
    found = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", heading.strip()[:200])
    return (found[1], found[2].strip()) if found else (heading.strip(), "")


def known_units(text: str) -> str | None:
    """The usual spelling of a unit of weight or number; None for any other text."""
    folded = " ".join(text.lower().split())
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, folded)), None)


def units_in_title(title: str) -> str:
    """The units in FLR's `(units : kg )`, or any known ones in brackets."""
    if found := re.search(r"\(units :([^)]{0,200})\)", title):
        return found[1].strip()
    in_brackets = re.findall(r"[(\[](?:in )?([^()\[\]]*)[)\]]", title)
    return next(filter(None, map(known_units, in_brackets)), "")
