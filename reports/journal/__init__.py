"""The audit trail: journal lines, batches and changes of policy."""
