"""A certified result as HTML: the report, and the parts of it that the page shows too."""
