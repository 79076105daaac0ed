"""Age bands, totals and unknown ages as offices write them in other languages. The edges are what the words mean."""

import math
from itertools import pairwise

import pytest
from studies import near

from epispec.data.read import markers
from epispec.standards.bands import NotBands, band_alone, bare_for_open, read_bands, unit_named
from epispec.standards.overlaps import overlapping

INF = math.inf
DAY, MONTH = 1 / 365.25, 1 / 12
STANDARDIZED = "outcome: {cases: d, person_time: t}\nstrata: [age]\nper: 1\n"
STANDARDIZED += "measures: [{method: standardized, standard: esp-2013}]\n"
# The 2013 European standard has 1,000 under 1, 15,000 at 1-14, 64,500 at 15-64 and 19,500 above.
RATE = 0.01 * 0.004 + 0.15 * 0.001 + 0.645 * 0.002 + 0.195 * 0.05

# Each is under 1, 1 to 14, 15 to 64, and 65 and over.
FOUR_BANDS = [
    "Age at death, under 1 year|Age at death, 1 to 14 years|Age at death 15 to 64 years|Age at death: 65 years or more",
    "Infants (under 1 year)|Children (1-14 years)|Working age (15-64)|Older adults (65 years and over)",
    "Âge au décès, moins d'un an|Âge au décès, 1 à 14 ans|de 15 à moins de 65 ans|65 ans et plus",
    "Menos de 1 año|Entre 1 y 14 años|De 15 a menos de 65 años|más de 65 años",
    "Menor de un año|1 hasta 14|15 a 64 años de edad|mayores de 64",
    "Menor 1 ano|De 1 a 14 anos|15 até 64 anos|65 anos ou mais",
    "meno di un anno|da 1 a 14 anni|15-64 anni|65 anni e oltre",
    "unter 1-Jährige|1 Jahr bis unter 15 Jahre|15- bis unter 65-Jährige|65 Jahre u. älter",
    "bis 1 Jahr|1 bis 15 Jahre|15 bis 65 Jahre|über 65 Jahre",
    "0 jaar|1 tot 15 jaar|15 tot 65 jaar|65 jaar of ouder",
    "jonger dan 1 jaar|1 t/m 14 jaar|15 tot en met 64 jaar|65-plussers",
    "tot 1 jaar|1 tot 14 jaar|15 tot 64 jaar|vanaf 65 jaar",
    "0 år|1–14 år|15-64 år|65+ år",
    "Under 1 år|1-14 år|15 til 64 år|65 år og derover",
    "alle 1-vuotiaat|1 - 14|15–64-vuotiaat|65 -",
    "poniżej 1 roku|1–14 lat|od 15 do 64 lat|65 lat i więcej",
    "do 1 roku|1 až 14 let|15-64 let|65 a více let",
    "0 éves|1–14 éves|15–64|65–X",
    "до 1 года|от 1 до 15 лет|15–64 года|65 лет и старше",
    "κάτω του 1 έτους|1 έως 14 ετών|15-64 ετών|65 ετών και άνω",
    "1 YAŞ ALTI|1-14 yaş|15-64 yaş arası|65 yaş ve üzeri",
    "０歳|１～１４歳|15歳以上65歳未満|65歳以上",
    "1歳未満|1歳〜14歳|15～65歳未満|65歳～",
    "1岁以下|1至14岁|15—64周岁|65岁及以上",
    "0岁|1-14岁|15-64岁|64岁以上",
    "1세 미만|1 - 14세|만 15~64세|65세 이상",
    "AGELT1|AGE1-14|AGE15-64|AGE65PLUS",
    "AGEGROUP_YEARS00-01|AGEGROUP_YEARS01-14|AGEGROUP_YEARS15-64|AGEGROUP_YEARS65PLUS",
    "Y_LT1|Y1T14|Y15T64|Y65-MAX",
    "0~|1~|15~|65~",
    "ต่ำกว่า 1 ปี|1-14 ปี|15 ถึง 64 ปี|65 ปีขึ้นไป",
    "أقل من 1 سنة|١-١٤ سنة|15 إلى 64 سنة|65 سنة فأكثر",
]


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        *((labels, [0, 1, 15, 65, INF]) for labels in FOUR_BANDS),
        ("14歳以下|15～19歳|20代|30歳代|40代以上", [0, 15, 20, 30, 40, INF]),
        ("- 14|15 - 64|65 -", [0, 15, 65, INF]),
        ("0 a 6 dias|7 a 27 dias|28 a 364 dias|1 a 4 anos", [0, 7 * DAY, 28 * DAY, 1, 5]),
        ("unter 28 Tage|28 Tage bis unter 1 Jahr|1 Jahr", [0, 28 * DAY, 1, 2]),
        ("6か月未満|6～11か月|1歳", [0, 6 * MONTH, 1, 2]),
        ("DAYS0-27|MONTHS1-59|YEARS05-14", [0, 28 * DAY, 5, 15]),
        ("moins d'une semaine|1 à 3 semaines", [0, 7 * DAY, 28 * DAY]),
    ],
)
def test_a_set_of_labels_gives_its_edges(labels, edges):
    found = read_bands(labels.split("|")[::-1])
    assert list(found) == labels.split("|")
    assert [tuple(band) for band in found.values()] == [pytest.approx(pair) for pair in pairwise(edges)]
    assert overlapping(labels.split("|"), is_age=True)[1] == []


@pytest.mark.parametrize(
    ("label", "band"),
    [("5 tot 10 jaar", (5, 10)), ("5 až 10 let", (5, 11)), ("más de 85 años", (86, INF)), ("85歳以上", (85, INF))],
)
def test_a_label_alone_means_what_its_words_do(label, band):
    assert band_alone(label) == band


NO_BANDS = (
    "A00-B99|I20-25|J09-18|J45|V01-99|W19|D50-89|A15|B20|Y10-Y34|2b|3a|POD 1|No 5|Stage 1-2|Age group 3|Altersgruppe 3|"
    "$10,000-$19,999|10 000 à 19 999 €|hasta 500|1-2 children|Age 20-24 kg|Smoked for 10-19 years|1-4 years ago|"
    "Persons employed 1-4 years|Durée de 1 à 4 ans|Age at diagnosis, stage 1-2|1 year 6 months|1月|1～4年|3대|-5|+5|"
    "Age 85 or wiser|Age 85 years, or wiser|Age: nearly 5 years|85歳超過|Under, 5 years|Total|Unknown|Idade ignorada"
)


@pytest.mark.parametrize("label", NO_BANDS.split("|"))
def test_other_text_is_no_band(label):
    assert band_alone(label) is None


def test_other_text_tells_equal_bands_apart():
    labels = ["Men aged 0-4", "Women aged 0-4", "Men aged 5-9", "Women aged 5-9"]
    assert overlapping(labels, is_age=True)[1] == []
    assert overlapping([*labels, "Men aged 0-9"], is_age=True)[1] == [("Men aged 0-9", one) for one in labels[::2]]
    with pytest.raises(NotBands, match="differ in more than their bands"):
        read_bands(labels)


def test_an_open_band_beside_those_that_it_holds_overlaps_them():
    assert ("65 -", "70 - 74") in overlapping(["65 - 69", "70 - 74", "75 -", "65 -"], is_age=True)[1]
    for labels in (["15 - 64", "65 -", "75 -"], ["vanaf 65 jaar", "vanaf 80 jaar"]):
        with pytest.raises(NotBands, match="overlap"):
            read_bands(labels)


def test_units_are_named_in_any_language():
    labels = ["6-11 meses", "1 año a 23 meses", "0～6日", "5-9 лет", "85 a více"]
    assert list(map(unit_named, labels)) == ["months", "months", "days", "years", ""]


def table(labels, *more):
    rows = zip(labels.split("|"), [4, 1, 2, 50], strict=True)
    return "age,d,t\n" + "".join(f'"{label}",{deaths},1000\n' for label, deaths in rows) + "".join(more)


@pytest.mark.parametrize(
    ("labels", "total", "unknown"),
    [
        (FOUR_BANDS[0], "Age at death, all ages", "Age at time of death, not stated"),
        (FOUR_BANDS[5], "Total", "Idade ignorada"),
        (FOUR_BANDS[9], "Totaal leeftijd", "Leeftijd onbekend"),
        (FOUR_BANDS[18], "Всего", "Возраст не указан"),
        (FOUR_BANDS[21], "総数", "不詳"),
        (FOUR_BANDS[25], "계", "연령미상"),
    ],
)
def test_a_download_is_standardized_with_its_total_and_unknown_ages_set_aside(bench, labels, total, unknown):
    study = bench.run(STANDARDIZED, table(labels, f'"{total}",60,4010\n', f'"{unknown}",3,10\n'))
    assert study.row("standardized", "rate")["estimate"] == near(RATE)
    assert "total_rows" in study.notes


def test_bands_are_compared_and_cut_by_their_limits(bench):
    spec = "outcome: {cases: d, person_time: t}\nper: 1\nmeasures: [crude]\n"
    for condition in ("age >= 15", "age > '1 tot 15 jaar'", "age >= '15 tot 65 jaar'"):
        study = bench.run(f'{spec}eligibility: {{adults: "{condition}"}}', table(FOUR_BANDS[9]))
        assert study.row("crude", "rate")["estimate"] == near(52 / 2000)


@pytest.mark.parametrize(
    ("name", "is_age"),
    [
        *(
            (name, True)
            for name in ("Faixa Etária", "idade", "ålder", "Ikä", "wiek", "věk", "возраст", "年齢", "연령별")
        ),
        *((name, False) for name in ("mortalidade", "cidade", "alderman", "vektor", "eta", "年齢調整死亡率")),
    ],
)
def test_a_columns_name_says_that_it_holds_ages(name, is_age):
    assert markers.is_age(name) == is_age


@pytest.mark.parametrize("label", ["Ambos os sexos", "Båda könen", "оба пола", "男女計", "SEX_BTSX", "Les deux sexes"])
def test_both_sexes(label):
    assert markers.total_kind(label) == "everyone"


@pytest.mark.parametrize(
    ("labels", "twins"),
    [
        (["80", "85", "85+"], {"85": "85+"}),
        (["80-84", "85", "85歳以上"], {"85": "85歳以上"}),
        (["85", "86", "85+"], {}),
        (["85", "85+", "90+"], {}),
        (["85", "85-89", "85+"], {}),
        (["2020", "2020+"], {}),
    ],
)
def test_only_a_last_age_is_the_open_band(labels, twins):
    assert bare_for_open(labels) == twins


TWO_YEARS = "year,age,d,t\n1990,0,1,1000\n1990,65,40,1000\n2000,0,3,1000\n2000,65+,60,1000\n"


def test_a_bare_last_age_and_the_open_band_are_one(bench):
    study = bench.run(STANDARDIZED, TWO_YEARS)
    assert study.row("standardized", "rate")["estimate"] == near(0.805 * 0.002 + 0.195 * 0.05)
    assert "labels_merged" in study.notes and "overlapping_bands" not in study.notes


def test_they_are_one_in_a_standard_too(bench):
    bench.file("rates.csv", "year,age,rate\n1990,0,1\n1990,65,20\n2000,0,1\n2000,65+,20\n")
    standard = "standards: {ref: {file: rates.csv, rate: rate, per: 1000}}\n"
    spec = "outcome: {cases: d, person_time: t}\nstrata: [age, year]\nmeasures: [{method: smr, standard: ref}]\n"
    assert bench.run(standard + spec, TWO_YEARS).row("smr", "smr")["estimate"] == near(104 / 42)


def test_an_age_beside_the_open_band_that_holds_it_still_draws_a_warning(bench):
    study = bench.run(STANDARDIZED, "age,d,t\n0,1,1000\n65,4,100\n65+,60,1000\n")
    assert "overlapping_bands" in study.notes
