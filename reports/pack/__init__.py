"""The close pack: every report on one close, as a workbook or a page."""
