"""`TDS.run` under RAPTOR: events, rows and reports."""
