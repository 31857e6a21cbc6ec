"""Tables that people type or that spreadsheets save."""
