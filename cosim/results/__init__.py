"""What a run leaves behind: settlement, the store, the summary and export."""
