"""The auditor's workbook, in which a spreadsheet's own formulas rebuild each allowance from its inputs."""
