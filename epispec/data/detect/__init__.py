"""Works out how a table writes its numbers and dates, and which of its rows are totals."""
