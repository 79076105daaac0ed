"""Ages and years are matched by their limits."""

import pytest
from paired_tables import ROWS, rates, refusal, run, table, warnings
from studies import near

AGE = "on: [age], duration: 1"
BY = "by: [age]"
SINGLE = table("age,n", [(age, 10) for age in range(91)])
FIVES = table("age,n", [*((f"{age}-{age + 4}", 100) for age in range(0, 85, 5)), ("85+", 100)])
BROAD = "age,n\n0-14,150\n15-64,500\n65+,260"


def counted(pairs):
    return table("age,deaths", pairs.items())


def listed(*ages):
    return table("id,age", enumerate(ages))


def test_single_years_of_the_population_are_added_up_to_the_events_bands(bench):
    study = run(bench, counted({"Under 15": 3, "15 to 64 years": 5, "65 and over": 26}), SINGLE, AGE, BY)
    assert rates(study) == near({"Under 15": 3 / 150, "15 to 64 years": 5 / 500, "65 and over": 26 / 260})
    assert "population’s values were added up" in study.table("population")["caption"]
    assert not warnings(study)


def test_ages_of_a_line_list_fall_into_the_populations_bands(bench):
    study = run(bench, listed(14.9, 15, 64, 65, 103), BROAD, AGE, BY, ROWS)
    assert rates(study) == near({"0-14": 1 / 150, "15-64": 2 / 500, "65+": 2 / 260})
    assert not warnings(study)


def test_each_table_may_be_the_finer_at_different_ages(bench):
    people = "age,n\n0-4,50\n5-64,600\n65-84,200\n85+,60"
    study = run(bench, counted({"<1": 2, "1-4": 1, "5-64": 6, "65+": 13}), people, AGE, BY)
    assert rates(study) == near({"0-4": 3 / 50, "5-64": 0.01, "65+": 13 / 260})
    caption = study.table("population")["caption"]
    assert "events’ values were added up to 0-4. " in caption and "population’s values were added up to 65+." in caption


def test_a_bare_last_age_is_the_open_band(bench):
    study = run(bench, listed(3, 90, 97), SINGLE, AGE, BY, ROWS)
    assert (rates(study)["3"], rates(study)["4"], rates(study)["90+"]) == near((0.1, 0, 0.2))
    assert rates(run(bench, counted({"0-84": 1, "85+": 2}), "age,n\n0-84,10\n85,4", AGE, BY))["85+"] == 0.5


def test_a_table_of_working_ages_is_not_open_at_the_top(bench):
    people = table("age,n", [(age, 10) for age in range(15, 65)])
    assert 'age has "71", which the population lacks' in refusal(bench, listed(33, 71), people, AGE, outcome=ROWS)


def test_a_code_for_unknown_age_is_not_put_in_the_open_band(bench):
    assert 'age has "999"' in refusal(bench, listed(33, 999), BROAD, AGE, outcome=ROWS)


def test_multiples_of_five_are_lower_limits(bench):
    study = run(bench, counted({0: 1, 15: 2, 65: 4}), SINGLE, AGE, BY)
    assert rates(study) == near({"0": 1 / 150, "15": 2 / 500, "65": 4 / 260})
    study = run(bench, counted({0: 1, 5: 2, 15: 3, 25: 4, 35: 50}), FIVES, AGE, BY)
    assert rates(study) == near({"0": 0.01, "5": 2 / 200, "15": 3 / 200, "25": 4 / 200, "35": 50 / 1100})


def test_a_rare_cause_may_lack_some_lower_limits(bench):
    study = run(bench, counted({40: 1, 45: 2, 50: 1, 60: 3, 65: 1}), FIVES, AGE, BY)
    found = list(rates(study).values())
    assert found == near([0] * 8 + [0.01, 0.02, 0.01, 0, 0.03, 0.01, 0, 0, 0, 0])


def test_round_ages_by_chance_in_a_short_list(bench):
    assert rates(run(bench, listed(60, 80), BROAD, AGE, BY, ROWS)) == near({"0-14": 0, "15-64": 0.002, "65+": 1 / 260})


def test_bands_that_cross_are_refused(bench):
    message = refusal(bench, counted({"0-19": 1, "20+": 2}), BROAD, AGE)
    assert '"0-19"' in message and '"15-64"' in message and "neither holds the other" in message


def test_a_band_that_the_population_has_only_in_part_is_refused(bench):
    assert "only a part" in refusal(bench, counted({"0-64": 1, "65+": 2}), "age,n\n0-64,5\n65-74,3\n75-84,1", AGE)


def test_a_cell_that_lacks_one_of_its_ages_draws_a_warning(bench):
    people = "area,age,n\nA,0-4,1\nA,5-9,1\nB,0-4,1"
    study = run(bench, "area,age,deaths\nA,0-9,0\nB,0-9,1", people, "on: [area, age], duration: 1")
    assert 'area "B"' in warnings(study)["population_incomplete"]


def test_broad_bands_beside_the_events_own_are_left_out_and_told(bench):
    study = run(bench, counted({"0-14": 3, "15-64": 5, "65+": 26}), BROAD + "\n15+,760\n0-4,50", AGE)
    assert rates(study) == near({"": 34 / 910})
    assert "0-4 and 15+ repeated other bands" in study.table("population")["caption"].replace(
        "15+ and 0-4", "0-4 and 15+"
    )


def test_overlapping_bands_are_never_added_into_one_cell(bench):
    people = "age,n\n0-14,150\n15-64,500\n65+,260\n85+,60"
    assert "would count twice" in refusal(bench, counted({"0-14": 3, "15+": 31}), people, AGE)


def test_areas_may_end_in_different_bands(bench):
    events = "area,age,deaths\nA,85+,6\nB,85-89,1\nB,90+,2"
    people = "area,age,n\nA,85-89,20\nA,90+,10\nB,85+,60"
    study = run(bench, events, people, "on: [area, age], duration: 1", "by: [area]\nstrata: [age]")
    assert rates(study) == near({"A": 0.2, "B": 0.05})


def test_overlapping_bands_of_both_tables_may_be_groups(bench):
    events, people = counted({"65+": 26, "85+": 12}), "age,n\n65+,260\n85+,60"
    assert rates(run(bench, events, people, AGE, BY)) == near({"65+": 0.1, "85+": 0.2})
    assert "would count twice" in refusal(bench, events, people, AGE)


@pytest.mark.parametrize("condition", ["age < 65", "age <> '65 and over'"])
def test_a_condition_in_the_events_spelling_restricts_the_population(bench, condition):
    events = counted({"0-14": 3, "15-64": 5, "65 and over": 26})
    for people in (SINGLE, BROAD):
        assert rates(run(bench, events, people, AGE, f'eligibility: {{Young: "{condition}"}}')) == near({"": 8 / 650})


@pytest.mark.parametrize("people", [BROAD, "age,n\n0,150\n15,500\n65,260"])
@pytest.mark.parametrize("condition", ["age >= 18", "age <> '16'"])
def test_a_condition_cannot_cut_through_a_band_of_the_population(bench, people, condition):
    assert "15" in refusal(bench, listed(16, 71), people, AGE, f'eligibility: {{Adult: "{condition}"}}', ROWS)


def test_a_cut_in_on_is_made_for_the_population_too(bench):
    body = "variables: {group: {cut: age, breaks: [0, 15, 65, .inf], labels: [young, middle, old]}}\nby: [group]"
    study = run(bench, listed(3, 71, 72), SINGLE, "on: [group], duration: 1, sum_over: [age]", body, ROWS)
    assert rates(study) == near({"young": 1 / 150, "middle": 0, "old": 2 / 260})


def test_a_cut_of_a_column_in_on_is_worked_out_on_the_cells(bench):
    body = "variables: {group: {cut: age, breaks: [0, 65, .inf]}}\nstrata: [group]"
    study = run(bench, listed(3, 71, 72), FIVES, AGE, body, ROWS, "[{method: standardized, standard: esp-2013}]")
    assert rates(study, "standardized") == near({"": 0.805 / 1300 + 0.195 * 2 / 500})


def test_years_of_the_population_are_added_up_to_periods(bench):
    people = table("year,n", [(year, 100) for year in range(2010, 2020)])
    study = run(bench, "year,deaths\n2010-2014,5\n2015-2019,10", people, "on: [year]", "by: [year]")
    assert rates(study) == near({"2010-2014": 0.01, "2015-2019": 0.02})
    short = people.replace("2012,100\n", "")
    assert "only a part" in refusal(bench, "year,deaths\n2010-2014,5\n2015-2019,10", short, "on: [year]")


def test_a_period_needs_events_in_each_of_its_years(bench):
    events, people = "year,deaths\n2010,1\n2011,2", "year,n\n2010-2012,100"
    assert '"2012"' in refusal(bench, events, people, "on: [year], duration: 3")
    assert rates(run(bench, events + "\n2012,3", people, "on: [year], duration: 3")) == near({"": 0.02})


def test_overlapping_bands_of_the_population_at_ages_with_no_events(bench):
    people = "age,n\n0-4,50\n5-14,100\n0-14,150\n15+,760"
    assert "would count twice" in refusal(bench, counted({"15+": 3}), people, AGE)


def test_a_label_among_the_ages_that_is_no_band(bench):
    assert '"Median age"' in refusal(bench, counted({"15-64": 3}), BROAD + "\nMedian age,41", AGE)


def test_over_an_age_starts_where_the_single_years_end(bench):
    people = table("age,n", [*((age, 10) for age in range(85)), ("over 85", 40)])
    assert rates(run(bench, listed(3, 85, 97), people, AGE, BY, ROWS))["over 85"] == near(2 / 40)


def test_eurostats_last_single_age_is_one_year(bench):
    events, people = counted({"Y48": 3, "Y49": 1}), "age,n\nY48,100\nY49,100\nY50,100\nY_GE51,800"
    assert rates(run(bench, events, people, AGE, BY))["Y49"] == near(0.01)
    fertile = run(bench, events, "age,n\nY45-49,400\nY_GE50,900", AGE, "eligibility: {F: age BETWEEN 45 AND 49}")
    assert rates(fertile) == near({"": 0.01})


def test_eurostats_open_band_starts_after_each_tables_last_age(bench):
    events = counted({"Y98": 80, "Y99": 50, "Y_OPEN": 70})
    study = run(bench, events, "age,n\nY98,300\nY_OPEN,350", AGE, BY)
    assert rates(study) == near({"Y98": 80 / 300, "Y_OPEN": 120 / 350}) and not warnings(study)
    events = "geo,age,deaths\nA,Y98,8\nA,Y99,5\nA,Y_OPEN,7\nB,Y98,8\nB,Y_OPEN,12"
    people = table("geo,age,n", [(geo, age, 99) for geo in "AB" for age in ("Y98", "Y99", "Y_OPEN")])
    assert "may start younger" in warnings(run(bench, events, people, "on: [geo, age], duration: 1"))["band_reading"]


def test_a_last_lower_limit_in_middle_age_may_not_be_open(bench):
    births = run(bench, counted({35: 40, 40: 20, 45: 10}), FIVES, f"{AGE}, absent: zero")
    assert "read as an open band" in warnings(births)["band_reading"]
    broad = run(bench, counted({0: 40, 15: 20, 45: 10}), FIVES, AGE)
    assert "open_band" in broad.notes and not warnings(broad)
