"""The operator's console: a local web page, served from outside the loop."""
