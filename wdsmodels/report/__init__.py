"""Results for people: files, tables, maps and the HTML report."""
