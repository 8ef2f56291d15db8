"""From results to what people read: tables, JSON, plots, the report and scenario files."""
