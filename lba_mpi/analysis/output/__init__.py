"""Results as data, tables, figures and the report."""
