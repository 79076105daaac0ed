"""Words that exports put in place of a count or an age, and those that mark a row as a total."""

import re
from collections.abc import Sequence

from epispec.common.text import fold
from epispec.data import sql
from epispec.standards.band_words import AGE_IN_NAME

WITHHELD_COUNT = r"suppressed|not applicable|not available|missing|\[?redacted\]?|\[[cx]\]|\*+|\.\.+|:|[<≤]=? ?[0-9]+"

_UNKNOWN = (
    "not stated|age not stated|ns|unk|unknown|unknown age|age unknown|age_unknown|[unknown]|not known|unspecified|"
    "missing|not reported|unreported|not specified|not recorded|not available|not given|undetermined|"
    "alter unbekannt|unbekannt|no consta|desconocida|inconnu|âge inconnu|"
    "age at time of death, not stated|age of mother, not stated|age not known|age unspecified|age not specified|"
    "not stated age|unknown/not stated|ageunknown|agegroup_ageunknown|_u|"
    "ohne angabe|keine angabe|unbekannten alters|onbekend|leeftijd onbekend|"
    "inconnue|non déclaré|non précisé|non renseigné|indéterminé|âge au moment du décès, non déclaré|"
    "desconocido|edad desconocida|no especificado|no especificada|edad no especificada|sin especificar|se ignora|"
    "ignorado|ignorada|idade ignorada|ign|ign/branco|desconhecido|desconhecida|idade desconhecida|não informado|"
    "non indicato|non indicata|età non indicata|sconosciuto|sconosciuta|ignota|non noto|non nota|"
    "okänd|okänd ålder|uppgift saknas|ukendt|ukendt alder|uoplyst|uoplyst alder|ukjent|ukjent alder|uoppgitt|"
    "uoppgitt alder|tuntematon|ikä tuntematon|teadmata|vanus teadmata|"
    "nieznany|wiek nieznany|nieustalony|wiek nieustalony|nezjištěno|nezjištěn|neznámý|neuvedeno|nezistený|"
    "neznano|nepoznato|ismeretlen|necunoscut|άγνωστη|"
    "неизвестно|неизвестен|возраст неизвестен|не указан|не указано|возраст не указан|невідомо|"
    "bilinmeyen|bilinmiyor|yaşı bilinmeyen|"
    "不詳|年齢不詳|年齢「不詳」|不明|年齢不明|不详|年龄不详|年齡不詳|未知|미상|연령미상|연령 미상|불명"
)
UNKNOWN_AGES = frozenset(_UNKNOWN.split("|"))  # In lower case, as they are matched in any.
_AGE = re.compile(rf"(?<![a-z])({AGE_IN_NAME})")

# With other text before it, as in "Age at time of death, all ages".
_ALL_AGES = (
    r"(.*[,:] )?(all ages|tous (les )?âges|tous âges confondus|todas las edades|todas as idades|tutte le età|"
    r"alle altersgruppen|alle leeftijden|totaal leeftijd(en)?|alle aldre|alder i alt|alla åldrar|samtliga åldrar|"
    r"totalt ålder|kaikki ikäryhmät|ikäluokat yhteensä|wszystkie grupy wieku|všechny věkové skupiny|все возраст[аы]|"
    r"tüm yaşlar|tüm yaş grupları|全年齢|全年龄|全年齡|所有年龄|전 ?연령|(agegroup_)?(yearsall|ageall)|allages)"
)
# Sure to be a sum.
_SUMMARY = (
    r"grand[ -]?totals?|totals? ?\(.*\)|total,? all .*|\[?all ages\]?|age_all|age-(standardi[sz]ed|adjusted)|"
    rf"{_ALL_AGES}|insgesamt|ogółem|総数|總數|总数|総計|總計|总计|총계"
)
# A sum, or else a kind of operation.
_TOTAL = (
    r"(sub[ -]?)?totals?:?|totaal|totale|gesamt|zusammen|totalt|i alt|ialt|alls|yhteensä|kokku|kopā|iš viso|razem|"
    r"celkem|spolu|skupaj|ukupno|összesen|σύνολο|всего|итого|всього|усього|общо|toplam|genel toplam|"
    r"合計|合计|小計|小计|計|합계|소계|계"
)
# Sure to be a sum, but often wanted as a group.
_EVERYONE = (
    r"both (sexes|genders)|males? and females?|ambos sexos|total (population|persons|sample)|"
    r"all (persons|people|sexes|genders|races|causes|sites|years|regions|areas|states|countries|counties|districts|"
    r"(age |ethnic )?groups|categories)( combined)?|"
    r"(les )?deux sexes|hommes et femmes|ambos os sexos|entrambi i sessi|maschi e femmine|beide geschlechter|"
    r"(totaal )?mannen en vrouwen|båda könen|män och kvinnor|begge køn|begge kjønn|mænd og kvinder( i alt)?|"
    r"molemmat sukupuolet|sukupuolet yhteensä|ob(ie|u) płci|obě pohlaví|оба пола|обидві статі|her iki cinsiyet|"
    r"男女計|男女合計|男女合计|남녀 ?전체|(sex_)?btsx"
)
# A sum, or else a leukaemia, or the two eyes.
_VAGUE = (
    r"\[?all\]?|persons|both|overall|sum|summe|everyone|combined|ensemble|tous|todos|alle|"
    r"todas|ambos|tutti|tutte|alla|samtliga|kaikki|wszyscy|все|tümü|全体|全部|전체"
)
# Seldom a sum: Total hip, All of the time.
_LOOSE = r"(all|total|overall|sum of) .*"
_KINDS = {"summary": _SUMMARY, "total": _TOTAL, "everyone": _EVERYONE, "vague": _VAGUE, "loose": _LOOSE}
_ANY_KIND = re.compile("|".join(_KINDS.values()))
LEUKAEMIAS = frozenset(["aml", "cll", "cml"])  # Beside any of these, ALL is one too.
# Eurostat's and SDMX's codes for both sexes. Elsewhere T may be true, or an allele.
_BOTH_SEXES = ("t", "_t")
_SEX = re.compile(r"(?<![a-z])(sex[oe]?|gender|geschlecht|sesso|geslacht)(?![a-z])", re.IGNORECASE)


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


def is_surely_total(column: str) -> str:
    """SQL for the words that are seldom anything else."""
    return f"regexp_full_match(lower({sql.cleaned(column)}), {sql.literal(f'{_SUMMARY}|{_TOTAL}|{_EVERYONE}')})"


def is_closing_total(fields: Sequence[str]) -> bool:
    """Whether a row begins as the line of sums under a list does."""
    return total_kind(next((text for text in fields if text.strip()), "")) in ("summary", "total")
