"""Unused keys that are likely the data's own, written otherwise. Those of people outside the study are not."""

from collections.abc import Iterator

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.join.keys import form_of
from epispec.data.join.pairs import IS_PAIRED
from epispec.data.join.results import Results

_ONE_NUMBER = "^[^0-9]*0*([0-9]+)[^0-9]*$"
_LEGEND = "where 9 stands for digits and A for letters"


def _core(results: Results, prefix: str) -> str:
    """SQL that is the same for P007, 7-a and 7; and for ab-1.2 and ab12."""
    cores = []
    for i, key in enumerate(results.pairs.keys):
        text = f"{prefix}{i}"
        has_one_number = f"regexp_full_match({text}, '[^0-9]*[0-9]+[^0-9]*')"
        number = f"regexp_replace({text}, '{_ONE_NUMBER}', '\\1')"
        bare = f"regexp_replace({text}, '[./_:+-]', '', 'g')"
        cores.append(text if key.is_date else sql.case([(has_one_number, number)], bare))
    return "(" + " || ' ' || ".join(cores) + ")"


def _forms_of_data(results: Results) -> set[str]:
    """The first and the last, which tells whether there is only one."""
    forms = f"SELECT {form_of(results.pairs.keys, 'key')} AS form FROM {results.left_rows} AS given"
    [found] = results.engine.rows(f"SELECT min(form) AS first_form, max(form) AS last_form FROM ({forms}) AS forms")
    return set(found)


def _lookalikes(results: Results, own_keys: str) -> tuple[int, str, str]:
    """The unused rows with the core of one of the data's keys, where one of the two forms never matches."""
    form = form_of(results.pairs.keys, "key")
    given = f"SELECT DISTINCT {form} AS form, {_core(results, 'key')} AS core FROM {results.left_rows} AS given"
    matching = "(SELECT form FROM own WHERE is_paired)"
    alike = (
        "SELECT own.form AS own_form, min(given.form) AS data_form, max(unused) AS unused "
        f"FROM own JOIN ({given}) AS given ON own.core = given.core WHERE unused > 0 AND own.form <> given.form "
        f"AND (own.form NOT IN {matching} OR given.form NOT IN {matching}) GROUP BY own.form, own.core"
    )
    found = results.engine.rows(
        f"WITH own AS (SELECT * FROM {own_keys} AS kept) SELECT CAST(sum(unused) AS BIGINT) AS unused, own_form, "
        f"data_form FROM ({alike}) AS alike GROUP BY own_form, data_form ORDER BY 1 DESC, 2, 3"
    )
    return (sum(row[0] for row in found), found[0][1], found[0][2]) if found else (0, "", "")


def _of_other_forms(results: Results, own_keys: str, form: str) -> tuple[int, str]:
    """The unused rows whose key has another form than this. A word such as Unknown is no id."""
    is_other = f"unused > 0 AND form <> {sql.literal(form)} AND contains(form, '9')"
    select = "SELECT CAST(coalesce(sum(unused), 0) AS BIGINT) AS unused, min(form) AS form"
    [(rows, other)] = results.engine.rows(f"{select} FROM {own_keys} AS own WHERE {is_other}")
    return rows, other


def _own_keys(results: Results) -> str:
    """A table of the forms and cores in the joined table, which is read again for it."""
    pairs = results.pairs
    form, core = form_of(pairs.keys, "own_key"), _core(results, "own_key")
    keys = ", ".join(f"own_key{i}" for i in range(len(pairs.keys)))
    counts = f"{sql.count_of(IS_PAIRED)} AS paired, {sql.count_of(pairs.is_orphan)} AS unused"
    by_key = f"SELECT {keys}, {counts} FROM data WHERE NOT lacks_key GROUP BY {keys}"
    described = f"SELECT {form} AS form, {core} AS core, paired, unused FROM ({by_key}) AS by_key"
    sums = "sum(paired) > 0 AS is_paired, sum(unused) AS unused"
    select = f"SELECT form, core, {sums} FROM ({described}) AS described GROUP BY form, core"
    return results.engine.keep(pairs.on_pairs(results.left_rows, select))


def stray_keys(results: Results) -> Iterator[Note]:
    """No key is quoted, as it may be a person's."""
    totals = results.totals
    has_all_it_needs = not results.join.summarize and totals["paired_rows"] == totals["rows"]
    if not totals["orphans"] or has_all_it_needs:
        return
    forms = _forms_of_data(results)
    if len(forms | results.unused_forms) == 1:
        return
    own_keys = _own_keys(results)
    rows, own_form, form = _lookalikes(results, own_keys)
    fault = "looks like one of the data’s, written otherwise"
    if not rows and len(forms) == 1 and "9" in (form := min(forms)):
        rows, own_form = _of_other_forms(results, own_keys, form)
        fault = "has another form than any in the data"
    if rows:
        message = (
            f"Rows of {results.name} were not used whose {listing(results.join.on)} {fault}: {own_form} against "
            f"{form}, {_LEGEND}. If they belong to the data’s rows, write the key alike, under the join’s variables. "
            "If not, leave them out with where."
        )
        yield Note("keys_unlike", message, f"That is {plural(rows, 'row')}.")
