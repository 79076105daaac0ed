"""Words that exports put in place of a count or an age, and those that mark a row as a total."""

import re
from collections.abc import Sequence

from epispec.common.text import fold
from epispec.data import sql

WITHHELD_COUNT = r"suppressed|not applicable|not available|missing|\[?redacted\]?|\[[cx]\]|\*+|\.\.+|:|[<≤]=? ?[0-9]+"

_UNKNOWN = (
    "not stated|age not stated|ns|unk|unknown|unknown age|age unknown|age_unknown|[unknown]|not known|unspecified|"
    "missing|not reported|unreported|not specified|not recorded|not available|not given|undetermined|"
    "alter unbekannt|unbekannt|no consta|desconocida|inconnu|âge inconnu"
)
UNKNOWN_AGES = frozenset(_UNKNOWN.split("|"))  # In lower case, as they are matched in any.
_AGE = re.compile(r"(?<![a-z])(age(?!n)|alter(?!n)|edad|âge|leeftijd)")

# Sure to be a sum.
_SUMMARY = (
    r"grand[ -]?totals?|totals? ?\(.*\)|total,? all .*|\[?all ages\]?|age_all|age-(standardi[sz]ed|adjusted)|"
    r"tous âges|todas las edades|alle altersgruppen|insgesamt"
)
# A sum, or else a kind of operation.
_TOTAL = r"(sub[ -]?)?totals?:?|totaal|totale|gesamt"
# Sure to be a sum, but often wanted as a group.
_EVERYONE = (
    r"both (sexes|genders)|males? and females?|ambos sexos|total (population|persons|sample)|"
    r"all (persons|people|sexes|genders|races|causes|sites|years|regions|areas|states|countries|counties|districts|"
    r"(age |ethnic )?groups|categories)( combined)?"
)
# A sum, or else a leukaemia, or the two eyes.
_VAGUE = r"\[?all\]?|persons|both|overall|sum|summe|everyone|combined|ensemble|tous|todos|alle"
# Seldom a sum: Total hip, All of the time.
_LOOSE = r"(all|total|overall|sum of) .*"
_KINDS = {"summary": _SUMMARY, "total": _TOTAL, "everyone": _EVERYONE, "vague": _VAGUE, "loose": _LOOSE}
_ANY_KIND = re.compile("|".join(_KINDS.values()))
LEUKAEMIAS = frozenset(["aml", "cll", "cml"])  # Beside any of these, ALL is one too.
# Eurostat's and SDMX's codes for both sexes. Elsewhere T may be true, or an allele.
_BOTH_SEXES = ("t", "_t")
_SEX = re.compile(r"(?<![a-z])(sex[oe]?|gender|geschlecht)(?![a-z])", re.IGNORECASE)


def is_age(column: str) -> bool:
    return bool(_AGE.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower()))


def total_kind(label: str, column: str = "") -> str | None:
    if fold(label) in _BOTH_SEXES:
        return "vague" if _SEX.search(column) else "loose"
    if not _ANY_KIND.fullmatch(fold(label)):
        return None
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, fold(label))), None)


def may_be_total(column: str) -> str:
    """SQL, for a column with too many labels to fetch. Such labels are mostly codes, which end in a digit."""
    has_word = f"regexp_full_match(lower({sql.cleaned(column)}), {sql.literal(_ANY_KIND.pattern)})"
    return sql.case([(f"ascii(right({column}, 1)) BETWEEN 48 AND 57", "FALSE")], has_word)


def is_closing_total(fields: Sequence[str]) -> bool:
    """Whether a row begins as the line of sums under a list does."""
    return total_kind(next((text for text in fields if text.strip()), "")) in ("summary", "total")
