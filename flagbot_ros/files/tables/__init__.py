"""The one reader of tables, for paths and recordings: text, workbooks and trackers' exports."""
