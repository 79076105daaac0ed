"""A join puts one WITH clause inside another. For Spark, SQLGlot moves them all to the top, where names must differ."""

from typing import Any

from sqlglot import exp


def tell_nested_apart(tree: Any) -> None:
    """Renames the tables of each inner WITH, from the innermost outwards."""
    inner = [clause for clause in tree.find_all(exp.With) if clause.parent is not tree]
    for number, clause in enumerate(reversed(inner)):
        names = {table.alias for table in clause.expressions}
        # A user's table is in quotes, and may be called data too.
        used = [table.this for table in clause.parent.find_all(exp.Table) if table.name in names]
        for name in (*used, *(table.args["alias"].this for table in clause.expressions)):
            if not name.args.get("quoted"):
                name.set("this", f"{name.name}_{number}")
